// Every change of holdings and quotas goes through here. All changes that are waiting share one transaction.
import { batched, type Connection, type Database, errorCode, retryTransaction } from '#server'
import { loadState, type Subject } from './load.ts'
import type { Policy } from './policy.ts'
import { BlobDoomed, commitState } from './save.ts'
import type { LedgerState } from './state.ts'

/** `apply` may be called again, on fresh state, so it must change nothing else. */
export interface Change<Outcome> {
  subject: Subject
  apply(state: LedgerState): Outcome
}

/** Applies the changes in order, all or none, and resolves once they are committed. */
export type Ledger = <Outcome>(changes: Change<Outcome>[]) => Promise<Outcome[]>

type Job = Change<unknown>[]

const CHANGES_PER_TRANSACTION = 500

/** Bad data, a broken constraint or a bug, as opposed to an outage, which would fail each job alone as well. */
function isOneJobsFault(error: unknown): boolean {
  return error instanceof BlobDoomed || error instanceof TypeError || /^(22|23|54)/.test(errorCode(error) ?? '')
}

/**
 * One transaction on the locked rows of `subjects`. Not `sql.begin`: here the begin travels with the reads and the
 * commit with the writes, which halves the trips.
 */
export async function withLockedRows<Out>(
  { database, policy, now }: { database: Database; policy: Policy; now: () => number },
  subjects: Subject[],
  work: (state: LedgerState, tx: Connection) => Out | Promise<Out>,
): Promise<Out> {
  return retryTransaction(database, async (tx) => {
    const state = await loadState(tx, subjects, policy, now)
    const outcome = await work(state, tx)
    await commitState(tx, state, policy.gracePeriod)
    return outcome
  })
}

export function createLedger(database: Database, policy: Policy, now: () => number): Ledger {
  function transact(jobs: Job[]): Promise<unknown[][]> {
    const subjects = jobs.flatMap((job) => job.map(({ subject }) => subject))
    return withLockedRows({ database, policy, now }, subjects, (state) =>
      jobs.map((job) => job.map((change) => change.apply(state))),
    )
  }

  async function commitEach(jobs: Job[]): Promise<PromiseSettledResult<unknown[]>[]> {
    try {
      return (await transact(jobs)).map((value) => ({ status: 'fulfilled', value }))
    } catch (reason) {
      if (jobs.length === 1 || !isOneJobsFault(reason)) return jobs.map(() => ({ status: 'rejected', reason }))
      const half = jobs.length >> 1
      return [...(await commitEach(jobs.slice(0, half))), ...(await commitEach(jobs.slice(half)))]
    }
  }

  // Postgres works on one transaction while this process prepares the next. The two meet as replicas would.
  const submit = batched(commitEach, (job) => job.length, CHANGES_PER_TRANSACTION, { overlap: true })
  return async <Outcome>(changes: Change<Outcome>[]) => {
    const settled = changes.length > 0 ? await submit(changes) : ({ status: 'fulfilled', value: [] } as const)
    if (settled.status === 'rejected') throw settled.reason
    return settled.value as Outcome[]
  }
}
