// Erases what has been in the trash for long enough, and what does not fit it.
import type { Database } from '#server'
import type { Target } from '../ledger/arrive.ts'
import type { Ledger } from '../ledger/ledger.ts'
import { type Policy, trashLifetime } from '../ledger/policy.ts'
import type { Trashed } from '../ledger/rows.ts'
import { entryId, type LedgerState } from '../ledger/state.ts'
import { age, erase } from '../ledger/trash.ts'

const BATCH = 500

export interface TrashDeps {
  database: Database
  ledger: Ledger
  policy: Policy
  now: () => number
}

/** The ledger has the last word on each item: it may have been restored since it was selected. */
async function tend(
  ledger: Ledger,
  targets: Target[],
  change: (state: LedgerState, item: Trashed, removed: number) => void,
): Promise<void> {
  await ledger(
    targets.map((subject) => ({
      subject,
      apply(state) {
        const item = state.trash.get(entryId(subject.account, subject.digest))
        if (item && item.removed !== null) change(state, item, item.removed)
      },
    })),
  )
}

export async function expireTrash({ database: { sql }, ledger, policy, now }: TrashDeps): Promise<boolean> {
  const [graceOver, lifeOver] = [now() - policy.gracePeriod, now() - trashLifetime(policy)]
  const due = (aged: boolean, before: number) => sql<Target[]>`
    select account, encode(digest, 'hex') as digest from upload.trash
    where aged = ${aged} and removed <= ${before} order by removed limit ${BATCH}`
  const targets = [...(await due(true, lifeOver)), ...(await due(false, graceOver))]
  await tend(ledger, targets, (state, item, removed) => {
    if (removed <= lifeOver) erase(state, item)
    else if (removed <= graceOver) age(state, item)
  })
  return targets.length >= BATCH
}

/** What was added last goes first, so that a thief cannot flush the trash with new junk. */
export async function trimTrash({ database: { sql }, ledger, policy }: TrashDeps): Promise<boolean> {
  const latest = await sql<Target[]>`
    select account, encode(digest, 'hex') as digest from upload.trash t
    where aged and account = (
      select id from upload.accounts where trashed > 0 and trashed > coalesce(quota,
        case when identity like 'did:%' then ${policy.walletQuota}::bigint else ${policy.quota}::bigint end) limit 1)
    order by added desc, t.digest desc limit ${BATCH}`
  await tend(ledger, latest, (state, item) => {
    if (item.aged && item.account.trashed > item.account.limit) erase(state, item)
  })
  return latest.length > 0
}
