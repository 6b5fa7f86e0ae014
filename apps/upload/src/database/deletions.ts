// Deleting accounts. Every query that decides what to serve uses the conditions here, so that a deletion holds at once.
import { type Fragment, perRow, type Queryable } from '#server'
import { eraseEvents } from './events.ts'

export const ERASE_JOB = 'erase account'

/** SQL: the account with this `id` is not being deleted. */
export const isActive = (sql: Queryable, account: Fragment): Fragment =>
  sql`not exists (select from upload.account_deletions deletion where deletion.account = ${account} ${perRow(sql)})`

/** SQL: an active account has the content with this digest as a public item. */
export const hasPublicHolder = (sql: Queryable, digest: Fragment): Fragment => sql`
  exists (
    select from upload.holdings holder
    where holder.digest = ${digest} and holder.upload is null and not holder.private
      and ${isActive(sql, sql`holder.account`)} ${perRow(sql)})`

/** The last step of erasing an account, which must be locked and hold nothing. */
export async function deleteAccountRow(tx: Queryable, account: string): Promise<void> {
  // The rows of the keys stay. The attester of a wallet's key is the account's ID, so that goes.
  await tx`update upload.keys set account = null, attester = null where account = ${account}`
  await tx`delete from upload.shares where account = ${account}`
  await eraseEvents(tx, account)
  await tx`delete from upload.accounts where id = ${account}`
}
