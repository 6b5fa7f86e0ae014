// Every change of holdings and quotas goes through here. All changes that are waiting share one transaction.
import { batched, type Connection, type Database, errorCode, retryTransaction } from '#server'
import { loadState, type Subject } from './load.ts'
import type { Policy } from './policy.ts'
import type { Holding, Target } from './rows.ts'
import { BlobDeleted, commitState } from './save.ts'
import type { LedgerState } from './state.ts'

/** `apply` may be called again, on fresh state, so it must change nothing else. */
export interface Change<Outcome> {
  subject: Subject
  apply(state: LedgerState): Outcome
}

/** Applies the changes in order, all or none, and resolves once they are committed. */
export type Ledger = <Outcome>(changes: Change<Outcome>[]) => Promise<Outcome[]>

type HoldingChange<Outcome> = (state: LedgerState, holding: Holding) => Outcome

/** Changes several holdings in one transaction. The outcome is `undefined` where the account has been deleted. */
export function changeHoldings<Outcome>(
  ledger: Ledger,
  targets: Target[],
  change: HoldingChange<Outcome>,
): Promise<(Outcome | undefined)[]> {
  return ledger(
    targets.map((subject) => ({
      subject,
      apply(state) {
        const holding = state.find(subject)
        return holding && change(state, holding)
      },
    })),
  )
}

export async function changeHolding<Outcome>(
  ledger: Ledger,
  target: Target,
  change: HoldingChange<Outcome>,
): Promise<Outcome | undefined> {
  return (await changeHoldings(ledger, [target], change))[0]
}

type Job = Change<unknown>[]

const CHANGES_PER_TRANSACTION = 500

/** Whether one job may have caused the error, by bad data or a bug. An outage would fail each job alone as well. */
function isOneJobsFault(error: unknown): boolean {
  return error instanceof BlobDeleted || error instanceof TypeError || /^(22|23|54)/.test(errorCode(error) ?? '')
}

/**
 * One transaction on the locked rows of `subjects`. Unlike `sql.begin`, it sends the begin with the reads and the commit
 * with the writes, which halves the round trips.
 */
export async function withLockedRows<Out>(
  { database, policy, now }: { database: Database; policy: Policy; now: () => number },
  subjects: Subject[],
  work: (state: LedgerState, tx: Connection) => Out | Promise<Out>,
): Promise<Out> {
  return retryTransaction(database, async (tx) => {
    const state = await loadState(tx, subjects, policy, now)
    const outcome = await work(state, tx)
    await commitState(tx, state)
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

  // Two transactions may overlap, so that this process prepares one while Postgres commits the other. Row locks order them.
  const submit = batched(commitEach, (job) => job.length, CHANGES_PER_TRANSACTION, { overlap: true })
  return async <Outcome>(changes: Change<Outcome>[]) => {
    const settled = changes.length > 0 ? await submit(changes) : ({ status: 'fulfilled', value: [] } as const)
    if (settled.status === 'rejected') throw settled.reason
    return settled.value as Outcome[]
  }
}
