// Every change of charges goes through here. Like the ledger's, all that are waiting share one transaction.
import { MINUTE } from '#protocol'
import { batched, retryTransaction } from '#server'
import type { IndexDeps } from '../dependencies.ts'
import { loadState } from './load.ts'
import { type Outcome, type Request, reconcile } from './reconcile.ts'
import { commitState } from './save.ts'

export type Charges = (request: Request) => Promise<Outcome>

/** Each takes two locks, of which Postgres has a few thousand. */
export const REQUESTS_AT_ONCE = 100
const ROWS_AS_A_REQUEST = 25
const LONGEST_LINGER = 10 * MINUTE

export function createCharges({ database, policy, now }: IndexDeps): Charges {
  const linger = Math.min(policy.gracePeriod, LONGEST_LINGER)

  const commit = (requests: Request[]): Promise<Outcome[]> =>
    retryTransaction(database, async (connection) => {
      const state = await loadState(connection, requests, policy, now)
      const outcomes = requests.map((request) => reconcile(state, request, linger))
      // The ledger's commit follows that of an upload. All else is redone after a crash, unless an answer waits for it.
      const isDurable = requests.some(({ urgent, replace }) => urgent || replace)
      await commitState(connection, state, isDurable)
      return outcomes
    })
  return batched(commit, ({ page }) => 1 + (page?.keys.length ?? 0) / ROWS_AS_A_REQUEST, REQUESTS_AT_ONCE)
}
