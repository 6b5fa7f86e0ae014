import { and, eq, ne } from 'drizzle-orm'
import { SetupError } from '#server'
import { accounts, keys } from '../database/schema/core.ts'
import { shares } from '../database/schema/sharing.ts'
import { quotaOf } from '../ledger/policy.ts'
import { countItems } from '../ledger/reports.ts'
import type { AdminDeps } from './dependencies.ts'
import { projectUsage } from './project-reports.ts'
import type { AccountUsage } from './usage-report.ts'

export interface AccountReport extends AccountUsage {
  /** False if the limit follows the setting. */
  ownQuota: boolean
  /** CARs that are stored, and that wait for their bytes. */
  stored: number
  pending: number
  /** Of the stored CARs, those that are private. */
  private: number
  privateBytes: number
  /** CARs that it has removed and can still restore. */
  trash: number
  /** Share links that have not expired or been ended. */
  shares: number
  keys: { did: string; attester?: string; identified?: number; unlinked?: number }[]
}

/** The account with this ID, or else the one with this key. */
export async function findAccount(
  { database: { orm } }: AdminDeps,
  idOrKey: string,
): Promise<{ id: string; as: string } | undefined> {
  const from = () => orm.select({ id: accounts.id, as: accounts.identity }).from(accounts)
  const [named] = await from().where(eq(accounts.identity, idOrKey))
  return named ?? (await from().innerJoin(keys, eq(keys.account, accounts.id)).where(eq(keys.did, idOrKey)))[0]
}

export async function describeAccount({ database, policy, now }: AdminDeps, id: string): Promise<AccountReport> {
  const { orm, sql } = database
  const [account] = await orm.select().from(accounts).where(eq(accounts.id, id))
  if (!account) throw new SetupError('The account has just been deleted.')
  const counts = await countItems(sql, id)
  const [{ trashBytes, ...projects }] = await sql<[Pick<AccountUsage, 'projects' | 'projectBytes' | 'trashBytes'>]>`
    ${projectUsage(sql, sql`${id}::uuid`)}`
  const [open] = await sql<[{ shares: number }]>`
    select count(*) as shares from upload.shares where account = ${id} and kind = 'share' and expires > ${now()}`
  const own = await orm.select().from(keys).where(eq(keys.account, id)).orderBy(keys.identified)
  const { identity: as, created, blocked, used, reserved, pending, quota } = account
  return {
    ...{ as, created, blocked, used, reserved, pending },
    ...counts,
    ...projects,
    ...open,
    trashBytes: counts.trashBytes + trashBytes,
    limit: quotaOf(account, policy),
    ownQuota: quota !== null,
    keys: own.map(({ did, attester, identified, unlinked }) => ({
      did,
      attester: attester ?? undefined,
      identified: identified ?? undefined,
      unlinked: unlinked ?? undefined,
    })),
  }
}

/** `null` follows the setting again. A quota below what is used deletes nothing. */
export async function setQuota({ database }: AdminDeps, id: string, quota: number | null): Promise<void> {
  await database.orm.update(accounts).set({ quota }).where(eq(accounts.id, id))
}

export async function setAccountBlocked({ database }: AdminDeps, id: string, blocked: boolean): Promise<void> {
  await database.orm.transaction(async (tx) => {
    const changed = await tx
      .update(accounts)
      .set({ blocked })
      .where(and(eq(accounts.id, id), ne(accounts.blocked, blocked)))
      .returning()
    // Also when the block ends: a link that was being made as it began must not open then.
    if (changed.length > 0) await tx.delete(shares).where(eq(shares.account, id))
  })
}
