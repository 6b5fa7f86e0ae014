// Puts CARs into the index: uploads from the pass that hashed them, all others from their blobs.

import { setMaxListeners } from 'node:events'
import { addAbortSignal } from 'node:stream'
import pLimit from 'p-limit'
import { byIndex, listOf, perRow } from '#server'
import { linkTo } from '../database/digest.ts'
import type { Target } from '../ledger/arrive.ts'
import { type Charges, createCharges, REQUESTS_AT_ONCE } from './charges/charges.ts'
import type { Outcome, Request } from './charges/reconcile.ts'
import { roomOf } from './charges/state.ts'
import type { IndexDeps } from './dependencies.ts'
import { type Scanned, Scanner } from './scanner.ts'
import type { Spool } from './spool.ts'
import { deleteStaleRows } from './stale-rows.ts'
import { insertPages, withoutWaitingForDisk } from './statements.ts'

const CHANGES_AT_ONCE = 5 * REQUESTS_AT_ONCE
const PAGES_AT_ONCE = 2

export class Indexer {
  /** Does not make room. */
  readonly reconcile: Charges
  readonly #deps: IndexDeps
  /** Large CARs take turns, page by page, and leave the other connections to requests. */
  readonly #inserting = pLimit(PAGES_AT_ONCE)
  readonly #closing = new AbortController()
  /** By account. */
  readonly #freeing = new Map<string, Promise<boolean>>()
  /** By digest. */
  readonly #scanning = new Map<string, Promise<unknown>>()

  constructor(deps: IndexDeps) {
    this.#deps = deps
    this.reconcile = createCharges(deps)
    setMaxListeners(0, this.#closing.signal)
  }

  get isClosed(): boolean {
    return this.#closing.signal.aborted
  }

  scanner({ account }: Target, expectedSize: number): Scanner {
    const { database, policy, log } = this.#deps
    const room = async (): Promise<number> => {
      const [row] = await database.sql<{ identity: string; quota: number | null }[]>`
        select identity, quota from upload.accounts where id = ${account}`
      return row ? roomOf(row, policy) : 0
    }
    return new Scanner(expectedSize, room, log)
  }

  /** Charges the holding. If that needs the room of what the account has removed, it is freed first. */
  async charge(request: Request): Promise<Outcome> {
    for (let isLastTry = false; ; isLastTry = !(await this.#freeSomeRoom(request.account))) {
      const outcome = await this.reconcile(request)
      if (outcome.status !== 'refused' || !outcome.couldFit || isLastTry) return outcome
    }
  }

  /** Only for bytes that have the target's digest. */
  async commit(target: Target, scanned: Scanned, { replace = false, signal }: CommitOptions = {}): Promise<Outcome> {
    const { account, digest } = target
    const { summary, rows } = scanned
    const outcome = await this.charge({ account, digest, summary, page: rows?.onlyPage, replace })
    if (outcome.status !== 'needs-rows' || outcome.id === undefined || !rows) return outcome
    const inserted = { id: outcome.id, rows: await this.#insert(outcome.id, rows, signal) }
    return this.reconcile({ account, digest, inserted })
  }

  /** Reads the blob of a stored holding, if the index needs that, or with `replace` in any case. */
  async indexStored(target: Target, replace = false): Promise<Outcome> {
    // Another holder's pass may leave nothing to do.
    while (this.#scanning.has(target.digest)) await this.#scanning.get(target.digest)
    const work = this.#indexStored(target, replace).finally(() => this.#scanning.delete(target.digest))
    this.#scanning.set(
      target.digest,
      work.catch(() => {}),
    )
    return work
  }

  /** Works off a batch of the ledger's notes, and answers with their number. Two replicas that both do so do no harm. */
  async applyChanges(account?: string): Promise<number> {
    const { sql } = this.#deps.database
    const changes = await sql<(Target & { seq: number })[]>`
      select seq, account, encode(digest, 'hex') as digest from upload.holding_changes
      ${account ? sql`where account = ${account}` : sql``} order by seq limit ${CHANGES_AT_ONCE}`
    if (changes.length === 0) return 0
    await this.reconcileAll(changes)
    const done = listOf(changes.map(({ seq }) => seq))
    await sql.batch([
      byIndex(sql),
      sql`delete from upload.holding_changes where seq = any(array(
        select seq from upload.holding_changes where seq = any(${done}::text::bigint[]) order by seq for update))`,
    ])
    return changes.length
  }

  /** A transaction's worth at a time, so that uploads do not queue behind them all. */
  async reconcileAll(requests: Request[]): Promise<Outcome[]> {
    return pLimit(REQUESTS_AT_ONCE).map(requests, (request) => this.reconcile(request))
  }

  /** Ends the reading of blobs. Uploads that are under way go on. */
  async close(): Promise<void> {
    this.#closing.abort()
    await Promise.all(this.#scanning.values())
  }

  async #indexStored({ account, digest }: Target, replace: boolean): Promise<Outcome> {
    const { database, store } = this.#deps
    const { signal } = this.#closing
    signal.throwIfAborted()
    const target = { account, digest }
    const outcome = await this.charge(target)
    if (outcome.status === 'unheld' || (outcome.status !== 'needs-rows' && !replace)) return outcome

    const [content] = await database.sql<{ blob: string; size: number }[]>`
      select blob, size from upload.contents where digest = decode(${digest}, 'hex')`
    const chunks = content && (await store.read(content.blob))
    if (!content || !chunks) throw new Error(`The blob of ${linkTo(digest)} is missing`)
    const scanner = this.scanner(target, content.size)
    try {
      for await (const chunk of addAbortSignal(signal, chunks)) await scanner.update([chunk])
      if ((await scanner.digest()) !== digest) throw new Error(`The blob of ${linkTo(digest)} does not match its CID`)
      const committed = await this.commit(target, scanner.result(), { replace, signal })
      if (committed.status === 'needs-rows') throw new Error(`The rows of ${linkTo(digest)} could not be kept`)
      return committed
    } finally {
      await scanner.close()
    }
  }

  /** Answers with the number of rows that the CAR then has. */
  async #insert(car: number, rows: Spool, signal?: AbortSignal): Promise<number> {
    const { sql } = this.#deps.database
    const pages = rows.pages()
    const insertSome = async (): Promise<void> => {
      for await (const page of pages) {
        signal?.throwIfAborted()
        await this.#inserting(() =>
          sql.batch([byIndex(sql), withoutWaitingForDisk(sql), insertPages(sql, [{ ...page, car }])]),
        )
      }
    }
    await Promise.all(Array.from({ length: PAGES_AT_ONCE }, insertSome))
    const [, [{ count }]] = await sql.batch([
      byIndex(sql),
      sql<[{ count: number }]>`select count(*) from upload.blocks where car = ${car} and size >= 0`,
    ])
    return count
  }

  /** One bounded step, which all who wait for this account's room share. Answers whether it got anywhere. */
  #freeSomeRoom(account: string): Promise<boolean> {
    const step = this.#freeing.get(account) ?? this.#evict(account).finally(() => this.#freeing.delete(account))
    this.#freeing.set(account, step)
    return step
  }

  async #evict(account: string): Promise<boolean> {
    const { sql } = this.#deps.database
    if (await deleteStaleRows(sql, account)) return true
    const changes = await this.applyChanges(account)
    const ending = await sql<Target[]>`
      select account, encode(digest, 'hex') as digest from upload.charges g
      where account = ${account} and ends_at is not null and (state = 'left' or not exists (
        select from upload.holdings where digest = g.digest and account = g.account ${perRow(sql)}))
      order by ends_at limit ${REQUESTS_AT_ONCE}`
    await this.reconcileAll(ending.map((target) => ({ ...target, evict: true })))
    return ending.length > 0 || changes === CHANGES_AT_ONCE
  }
}

interface CommitOptions {
  replace?: boolean
  signal?: AbortSignal
}
