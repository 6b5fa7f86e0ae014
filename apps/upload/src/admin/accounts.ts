import { eq } from 'drizzle-orm'
import { SetupError } from '#server'
import { BY_OPERATOR, recordEvents } from '../database/events.ts'
import { accounts, keys } from '../database/schema/core.ts'
import { quotaOf } from '../ledger/policy.ts'
import { countItems } from '../ledger/reports.ts'
import type { AdminDeps } from './dependencies.ts'
import { projectUsage } from './project-reports.ts'
import type { AccountUsage } from './usage-report.ts'

export interface AccountReport extends AccountUsage {
  /** If its owner has deleted it: when it will be erased. */
  erased?: number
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
  const [deletion] = await sql<{ erased: number }[]>`select erased from upload.account_deletions where account = ${id}`
  const { identity: as, created, blocked, used, reserved, pending, quota } = account
  return {
    ...{ as, created, blocked, used, reserved, pending },
    ...deletion,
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
export async function setQuota({ database, now }: AdminDeps, account: string, quota: number | null): Promise<void> {
  await database.sql.begin(async (tx) => {
    const { count } = await tx`
      update upload.accounts set quota = ${quota} where id = ${account} and quota is distinct from ${quota}`
    if (count > 0)
      await recordEvents(tx, now(), { account, type: 'quota.changed', by: BY_OPERATOR, size: quota ?? undefined })
  })
}

export async function setAccountBlocked(
  { database, now }: AdminDeps,
  account: string,
  blocked: boolean,
): Promise<void> {
  await database.sql.begin(async (tx) => {
    const { count } =
      await tx`update upload.accounts set blocked = ${blocked} where id = ${account} and blocked <> ${blocked}`
    if (count === 0) return
    // Also when the block ends: a link that was being made as it began must not open then.
    await tx`delete from upload.shares where account = ${account}`
    await recordEvents(tx, now(), { account, type: blocked ? 'account.blocked' : 'account.unblocked', by: BY_OPERATOR })
  })
}
