import { quotaOf } from '../ledger/policy.ts'
import type { AdminDeps } from './dependencies.ts'

/** Sizes are in bytes. */
export interface AccountUsage {
  as: string
  created: number
  blocked: boolean
  used: number
  reserved: number
  limit: number
  /** What is in its trash. It takes space, but no quota. */
  trashBytes: number
}

/** The accounts that use the most, largest first; all of them without `max`. */
export async function listAccounts({ database, policy }: AdminDeps, max?: number): Promise<AccountUsage[]> {
  const rows = await database.sql<(Omit<AccountUsage, 'as' | 'limit'> & { identity: string; quota: number | null })[]>`
    select identity, quota, created, blocked, used, reserved,
      (select coalesce(sum(size), 0)::bigint from upload.trash where account = a.id and removed is not null) as "trashBytes"
    from upload.accounts a order by used desc, reserved desc, identity limit ${max ?? null}`
  return rows.map(({ identity, quota, ...usage }) => ({
    as: identity,
    ...usage,
    limit: quotaOf({ identity, quota }, policy),
  }))
}
