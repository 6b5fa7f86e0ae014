import { inArray } from 'drizzle-orm'
import { mailAddress } from '#protocol'
import { queueNotice } from '../database/notices.ts'
import { invitations } from '../database/schema/signup.ts'
import type { AdminDeps } from './dependencies.ts'

export interface Invitation {
  as: string
  /** Absent if the account will follow the setting. */
  quota?: number
  created: number
}

/**
 * Invites a canonical ID, and queues the mail if it has an address. Inviting again sends another mail, and keeps the
 * quota unless one is given. Returns nothing if the ID has an account already.
 */
export function invite(deps: AdminDeps, as: string, quota?: number): Promise<Invitation | undefined> {
  const now = deps.now()
  return deps.database.sql.begin(async (tx) => {
    const [row] = await tx<{ quota: number | null; created: number }[]>`
      insert into upload.invitations as i (identity, quota, created)
      select ${as}, ${quota ?? null}::bigint, ${now}::bigint
      where not exists (select from upload.accounts where identity = ${as})
      on conflict (identity) do update set quota = coalesce(excluded.quota, i.quota) returning quota, created`
    if (!row) return undefined
    if (mailAddress(as)) await queueNotice(tx, { kind: 'invitation', to: as }, now)
    return { as, quota: row.quota ?? undefined, created: row.created }
  })
}

export async function listInvitations({ database: { orm } }: AdminDeps): Promise<Invitation[]> {
  const rows = await orm.select().from(invitations).orderBy(invitations.created, invitations.identity)
  return rows.map(({ identity, quota, created }) => ({ as: identity, quota: quota ?? undefined, created }))
}

/** Returns the IDs that had an invitation. */
export async function cancelInvitations({ database: { orm } }: AdminDeps, ids: string[]): Promise<string[]> {
  const rows = await orm.delete(invitations).where(inArray(invitations.identity, ids)).returning()
  return rows.map(({ identity }) => identity)
}
