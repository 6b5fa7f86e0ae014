// Every change of a project is one transaction. It locks the project's row first and the owner's account last, so that a
// long push keeps none of the account's other work waiting.
import type { Fragment } from 'postgres'
import { type EventDetails, type EventType, isRefusal, MINUTE, type Refusal, SECOND } from '#protocol'
import { byIndex, type Connection, limitTransaction, listOf, retryTransaction } from '#server'
import { announceSoon } from '../database/announcements.ts'
import { BY_SERVICE, type NewEvent, recordEvents } from '../database/events.ts'
import { enqueue } from '../database/job-queue.ts'
import { loadState, type Subject } from '../ledger/load.ts'
import { chargeAccount } from '../ledger/packs.ts'
import type { Policy } from '../ledger/policy.ts'
import type { Account } from '../ledger/rows.ts'
import { commitState } from '../ledger/save.ts'
import type { LedgerState } from '../ledger/state.ts'
import type { ProjectDeps } from './dependencies.ts'
import { type Recount, recount, type VersionEvent } from './references.ts'
import { chargeOf, type ProjectRow, projectColumns } from './rows.ts'
import { balanceWeights } from './weights.ts'

export const PRUNE_JOB = 'prune project'

/** The first version of a million files is checked in one transaction. */
const TIMEOUT = 20 * MINUTE
/** What a push leaves unused in its packs stays this long, for a push of the same files that is under way. */
const LEFTOVER_LIFETIME = 20 * SECOND

export class ProjectChange {
  readonly tx: Connection
  /** What is changed here is saved by the commit, and the owner is charged the difference. */
  readonly project: ProjectRow
  readonly now: number
  readonly policy: Policy
  /** The ledger's rows that `lockLedger` is to load beside the owner's account. */
  readonly subjects: Subject[] = []
  /** Set it after changing which versions are in the trash, unless by `removeVersion`. */
  needsBalance = false
  /** Set it to roll back. A refusal rolls back too. */
  isAborted = false
  /** Who makes the change, for its events. */
  by = BY_SERVICE
  readonly #events: NewEvent[] = []
  #charged: { used: number; evictable: number }
  #pruneAt = Number.POSITIVE_INFINITY
  #state?: LedgerState

  constructor(tx: Connection, project: ProjectRow, now: number, policy: Policy) {
    this.tx = tx
    this.project = project
    this.now = now
    this.policy = policy
    this.#charged = { used: chargeOf(project), evictable: project.evictableBytes }
  }

  async recount(root: Uint8Array, event: VersionEvent): Promise<Recount> {
    const { tx, project } = this
    const counted = await recount(tx, project.seq, root, event)
    project.liveBytes += counted.liveBytes
    project.trashedBytes += counted.trashedBytes
    project.trashedBlocks += counted.trashedBlocks
    if (event !== 'remove') this.needsBalance ||= event !== 'push' || counted.trashedBytes !== 0
    if (event === 'erase') await this.reviewPacks(counted.packs)
    if (event === 'push')
      await this.endStaging(tx`id = any(${listOf(counted.packs)}::text::bigint[])`, LEFTOVER_LIFETIME)
    return counted
  }

  /** Has pruning count again what these packs are needed for. */
  async reviewPacks(ids: Iterable<number>): Promise<void> {
    await this.tx`update upload.project_packs set due = ${this.now} where id = any(${listOf(ids)}::text::bigint[])`
    this.pruneAt(this.now)
  }

  /** After `delay`, the blocks of the selected packs stay only if a version has them. */
  async endStaging(selection: Fragment, delay = 0): Promise<number[]> {
    const until = this.now + delay
    const ended = await this.tx<{ id: number }[]>`
      update upload.project_packs set staged_until = ${until}, due = least(due, ${until})
      where project = ${this.project.seq} and ${selection} and staged_until > ${until} returning id`
    if (ended.length > 0) this.pruneAt(until)
    return ended.map(({ id }) => id)
  }

  /** Records an event of the owner's account with the commit. */
  record(type: EventType, details?: EventDetails): void {
    const { account, id, name } = this.project
    this.#events.push({ account, type, by: this.by, project: id, name, ...details })
  }

  pruneAt(time: number): void {
    this.#pruneAt = Math.min(this.#pruneAt, time)
  }

  /** Locks the owner's account, and charges it for the change so far. Call it as late as possible. */
  async lockLedger(): Promise<{ state: LedgerState; account: Account }> {
    const { tx, project, policy } = this
    if (this.needsBalance) await balanceWeights(tx, project, policy)
    this.needsBalance = false
    const subjects = [{ account: project.account }, ...this.subjects]
    this.#state ??= await loadState(tx, subjects, policy, () => this.now, { hasBegun: true })
    const account = this.#state.accounts.get(project.account)
    if (!account) throw new TypeError('A project has no owner')
    const charged = { used: chargeOf(project), evictable: project.evictableBytes }
    chargeAccount(this.#state, account, charged.used - this.#charged.used, charged.evictable - this.#charged.evictable)
    this.#charged = charged
    return { state: this.#state, account }
  }

  async commit(): Promise<void> {
    const { state } = await this.lockLedger()
    const { tx, project: p } = this
    const prune = { kind: PRUNE_JOB, key: String(p.seq), tenant: p.account, due: this.#pruneAt }
    await tx.batch([
      tx`
        update upload.projects set name = ${p.name}, private = ${p.private}, removed = ${p.removed},
          current = ${p.current}, previous = ${p.previous}, sequence = ${p.sequence}, last_version = ${p.lastVersion}, versions = ${p.versions},
          keep_count = ${p.keepCount}, keep_age = ${p.keepAge}, stored_bytes = ${p.storedBytes},
          stored_blocks = ${p.storedBlocks}, live_bytes = ${p.liveBytes}, trashed_bytes = ${p.trashedBytes},
          trashed_blocks = ${p.trashedBlocks}, evictable_bytes = ${p.evictableBytes}, revision = revision + 1
        where seq = ${p.seq}`,
      ...(this.policy.announces && !p.private && this.#events.length > 0 ? [announceSoon(tx, 'project', [p.id])] : []),
      ...(Number.isFinite(prune.due) ? [enqueue(tx, [prune])] : []),
      ...(this.#events.length > 0 ? [recordEvents(tx, this.now, ...this.#events)] : []),
    ])
    await commitState(tx, state)
  }
}

export const isRefused = (outcome: unknown): outcome is Refusal =>
  typeof outcome === 'object' && outcome !== null && 'can' in outcome && isRefusal(outcome as Refusal)

export type ProjectWork<Out> = (change: ProjectChange) => Promise<Out>

/** `work` may run again after a conflict. The outcome is `undefined` if the project has been erased. */
export function changeProject<Out>(
  { database, policy, now }: Pick<ProjectDeps, 'database' | 'policy' | 'now'>,
  seq: number,
  work: ProjectWork<Out>,
): Promise<Out | undefined> {
  return retryTransaction(database, async (tx) => {
    const [, , , [project]] = await tx.batch([
      tx`begin isolation level read committed`,
      limitTransaction(tx, TIMEOUT / SECOND),
      byIndex(tx),
      tx<ProjectRow[]>`select ${projectColumns(tx)} from upload.projects p where seq = ${seq} for no key update`,
    ])
    const change = project && new ProjectChange(tx, project, now(), policy)
    const outcome = change && (await work(change))
    if (!change || change.isAborted || isRefused(outcome)) await tx`rollback`
    else await change.commit()
    return outcome
  })
}
