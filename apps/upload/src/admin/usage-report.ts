import { quotaOf } from '../ledger/policy.ts'
import type { AdminDeps } from './dependencies.ts'
import { projectUsage } from './project-reports.ts'

/** Sizes are in bytes. */
export interface AccountUsage {
  as: string
  created: number
  blocked: boolean
  used: number
  reserved: number
  limit: number
  /** Its projects, and their part of `used`. */
  projects: number
  projectBytes: number
  /** What is in its trash, of items and of projects. It takes space, but no quota. */
  trashBytes: number
}

/** The accounts that use the most, largest first; all of them without `max`. */
export async function listAccounts({ database, policy }: AdminDeps, max?: number): Promise<AccountUsage[]> {
  const { sql } = database
  const rows = await sql<(Omit<AccountUsage, 'as' | 'limit'> & { identity: string; quota: number | null })[]>`
    select identity, quota, created, blocked, used, reserved, projects, "projectBytes",
      p."trashBytes" + (select coalesce(sum(size), 0)::bigint from upload.trash where account = a.id and removed is not null) as "trashBytes"
    from (select * from upload.accounts order by used desc, reserved desc, identity limit ${max ?? null}) a,
      lateral (${projectUsage(sql, sql`a.id`)}) p
    order by used desc, reserved desc, identity`
  return rows.map(({ identity, quota, ...usage }) => ({
    as: identity,
    ...usage,
    limit: quotaOf({ identity, quota }, policy),
  }))
}
