// Nothing of an account that is being deleted is served. Every query that decides what to serve uses these conditions.
import { perRow, type Queryable } from '#server'

type Fragment = ReturnType<Queryable>

/** SQL: the account with this `id` is not being deleted. */
export const isActive = (sql: Queryable, account: Fragment): Fragment =>
  sql`not exists (select from upload.account_deletions deletion where deletion.account = ${account} ${perRow(sql)})`

/** SQL: an active account has the content with this digest as a public item. */
export const hasPublicHolder = (sql: Queryable, digest: Fragment): Fragment => sql`
  exists (
    select from upload.holdings holder
    where holder.digest = ${digest} and holder.upload is null and not holder.private
      and ${isActive(sql, sql`holder.account`)} ${perRow(sql)})`
