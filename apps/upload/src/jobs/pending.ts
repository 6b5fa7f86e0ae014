import { HOUR, SECOND } from '#protocol'
import type { Database } from '#server'
import type { Ledger } from '../ledger/ledger.ts'
import { PENDING_LIFETIME } from '../ledger/policy.ts'
import { entryId, type LedgerState } from '../ledger/state.ts'
import type { Target } from '../uploads/arrivals.ts'
import type { Uploads } from '../uploads/uploads.ts'

const BATCH = 200
/** How soon after its URL an Add on S3 is first looked at. Each later look waits half of the Add's age. */
export const FIRST_LOOK = 5 * SECOND

export interface PendingDeps {
  database: Database
  ledger: Ledger
  uploads: Uploads
  now: () => number
}

function lapse(state: LedgerState, { account, digest }: Target): void {
  const entry = state.entries.get(entryId(account, digest))
  // It may have been completed, or given a new URL, since it was claimed.
  if (!entry || entry.lapses === null || entry.lapses > state.now) return
  state.releaseAll(entry)
}

/** Finishes uploads whose client never came back, and lapses Adds whose bytes never came. True if more may be due. */
export async function tendPending({ database, ledger, uploads, now }: PendingDeps): Promise<boolean> {
  const time = now()
  // Moving `due` on is the claim: other replicas pass these rows by, and take them up again if this one dies.
  const claimed = await database.sql<(Target & { lapses: number; parts: boolean })[]>`
    update upload.holdings
    set due = case when lapses <= ${time} then ${time + 60 * SECOND}::bigint
      else least(lapses, ${time} + least(${HOUR}, greatest(${FIRST_LOOK}, (${time + PENDING_LIFETIME} - lapses) / 2))) end
    where ctid = any(array(
      select ctid from upload.holdings where due <= ${time} order by due limit ${BATCH} for update skip locked))
    returning account, encode(digest, 'hex') as digest, lapses, parts is not null as parts`
  if (claimed.length === 0) return false

  const unsettled = await uploads.finish(claimed)
  const lapsed = claimed.filter(
    ({ account, digest, lapses }) => lapses <= time && !unsettled?.has(entryId(account, digest)),
  )
  await ledger(lapsed.map((subject) => ({ subject, apply: (state) => lapse(state, subject) })))
  return claimed.length === BATCH
}
