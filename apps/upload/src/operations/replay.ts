// An operation that changes the ledger takes effect once: an idempotency record notes that it has.
import type { CID } from 'multiformats/cid'
import {
  type BudgetCaveat,
  CLOCK_ALLOWANCE,
  DAY,
  HOUR,
  isRefusal,
  type Reach,
  type Refusal,
  type Result,
  refuse,
  YEAR,
} from '#protocol'
import type { Connection } from '#server'
import { digestOf } from '../database/digest.ts'
import { withLockedRows } from '../ledger/ledger.ts'
import type { Subject } from '../ledger/load.ts'
import type { AccountLimits } from '../ledger/policy.ts'
import { type Account, type IdempotencyKey, OWNER } from '../ledger/rows.ts'
import type { LedgerState } from '../ledger/state.ts'
import { actorOf } from './actor.ts'
import type { Needs, OperationDeps } from './dependencies.ts'
import type { Answer, BatchHandler, Call } from './operation.ts'
import { notIdentified } from './refusal.ts'

type About = { can: string; with: string; link?: CID }

/** A permitted operation, with the rows that it is about. */
export interface Intent<Op> {
  op: Op
  /** Empty if `with` has no account. */
  account: string
  key: number
  /** Empty if the operation has no link. */
  digest: string
  identity: string
  idempotencyKey: IdempotencyKey
  /** `OWNER` if a key of the account signed the invocation, else the identity of the delegation that it used. */
  uploader: string
  budgets: readonly BudgetCaveat[]
  reach: Reach
  /** For events. */
  by: string
}

export function intentOf<Op extends About>(call: Call<Op>, now: number): Intent<Op> {
  const { op, invocation, index, path, budgets, reach, context } = call
  const { ucan } = invocation
  const { members } = context.auth
  const { account = '', id: key = 0 } = members.get(op.with) ?? {}
  const { identity } = ucan
  const expires = Math.min(ucan.expires ?? Number.POSITIVE_INFINITY, now + YEAR) + CLOCK_ALLOWANCE
  const idempotencyKey = { identity, index, operations: ucan.capabilities.length, expires }
  const uploader = members.get(ucan.issuer)?.account === account ? OWNER : (path.at(-2)?.ucan.identity ?? identity)
  const digest = op.link ? digestOf(op.link) : ''
  return { op, account, key, digest, identity, idempotencyKey, uploader, budgets, reach, by: actorOf(call) }
}

/**
 * The part of the limit on idempotency records that an invocation with this lifetime may fill. The rest is kept for
 * short-lived invocations, so that a delegate or a thief who fills it stops the account only briefly.
 */
const usableShare = (lifetime: number): number => (lifetime > DAY ? 0.9 : lifetime > 2 * HOUR ? 0.95 : 1)

/** The locked account and whether this is a repeat; or why nothing can be done. */
export function begin(
  state: LedgerState,
  { op, account: id, key, idempotencyKey }: Intent<About>,
  limits: AccountLimits,
): Refusal | { account: Account; repeat: boolean } {
  if (!id) return notIdentified(op)
  const account = state.accounts.get(id)
  if (!account) return refuse('unauthorized', op, `The account of ${op.with} has been deleted.`)
  const repeat = state.isRecorded(key, idempotencyKey)
  const most = Math.ceil(usableShare(idempotencyKey.expires - state.now) * limits.repeats)
  if (!repeat && account.recordedOperations >= most) {
    const message = `The account has ${most} changes in tokens that have not expired. Give invocations a short life.`
    return refuse('rate-limit', op, message, { retryAfter: 600 })
  }
  return { account, repeat }
}

export function replayed(op: About): Refusal {
  return refuse(
    'replayed',
    op,
    `This ${op.can} has taken effect before. To do it again, sign a new token with a fresh nonce.`,
  )
}

/** The handler of an operation that is one change of the ledger, and whose outcome is its answer. */
export function inLedger<Op extends About, Outcome extends Answer>(
  apply: (state: LedgerState, intent: Intent<Op>, deps: OperationDeps) => Outcome,
): BatchHandler<Op, Outcome> {
  return {
    changes: (deps, calls) =>
      calls.map((call) => {
        const intent = intentOf(call, deps.now())
        return { subject: intent, apply: (state) => apply(state, intent, deps) }
      }),
    answers: (_deps, _calls, outcomes) => outcomes,
  }
}

export type OnceDeps = Needs<'database' | 'policy' | 'limits' | 'now'>

/**
 * For an operation with statements of its own: runs `work` under the account's lock, unless the operation has
 * succeeded before. A refusal is committed too, so `work` must refuse before it writes.
 */
export function once(
  deps: OnceDeps,
  call: Call<About>,
  onRepeat: Result,
  work: (tx: Connection, state: LedgerState) => Promise<Result>,
  otherRows: Subject[] = [],
): Promise<Result> {
  const intent = intentOf(call, deps.now())
  return withLockedRows(deps, [intent, ...otherRows], async (state, tx) => {
    const begun = begin(state, intent, deps.limits)
    if ('can' in begun) return begun
    if (begun.repeat) return onRepeat
    const result = await work(tx, state)
    if (!isRefusal(result)) state.record(begun.account, intent.key, intent.idempotencyKey)
    return result
  })
}
