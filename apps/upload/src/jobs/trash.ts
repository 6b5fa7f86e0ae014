// Erases what has been in the trash for long enough, and what does not fit it.
import type { Database } from '#server'
import { changeHoldings, type Ledger } from '../ledger/ledger.ts'
import { type Policy, trashLifetime } from '../ledger/policy.ts'
import type { Target } from '../ledger/rows.ts'
import { evictEntry, expireEntry } from '../ledger/trash.ts'
import { latestEvictableVersion } from '../projects/jobs.ts'
import type { Projects } from '../projects/projects.ts'

const BATCH = 500

export interface TrashDeps {
  database: Database
  ledger: Ledger
  policy: Policy
  now: () => number
}

/** The ledger checks each entry again under the lock, since it may have been restored meanwhile. */
export async function expireTrash({ database: { sql }, ledger, policy, now }: TrashDeps): Promise<boolean> {
  const select = sql`select account, encode(digest, 'hex') as digest from upload.trash`
  const due = await sql<Target[]>`
    (${select} where removed <= ${now() - trashLifetime(policy)} order by removed limit ${BATCH}) union
    (${select} where removed is not null and not aged and kept_until <= ${now()} order by kept_until limit ${BATCH})`
  await changeHoldings(ledger, due, expireEntry)
  return due.length >= BATCH
}

/** What was stored last is evicted first, so that a thief cannot flush the trash with new junk. */
export async function trimTrash(deps: TrashDeps & { projects: Projects }): Promise<boolean> {
  const { database, ledger, policy } = deps
  const [full] = await database.sql<{ id: string }[]>`
    select id from upload.accounts where trashed > 0 and trashed > coalesce(quota,
      case when identity like 'did:%' then ${policy.walletQuota}::bigint else ${policy.quota}::bigint end) limit 1`
  if (!full) return false
  const version = await latestEvictableVersion(deps, full.id)
  const items = await database.sql<Target[]>`
    select account, encode(digest, 'hex') as digest from upload.trash t
    where aged and account = ${full.id} and stored >= ${version?.stored ?? 0}
    order by stored desc, t.digest desc limit ${BATCH}`
  if (items.length > 0) await changeHoldings(ledger, items, evictEntry)
  else await version?.evict()
  return items.length > 0 || version !== undefined
}
