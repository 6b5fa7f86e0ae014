// Puts CARs into the index: an upload from the pass that hashes it, any other from its blob.
import { setMaxListeners } from 'node:events'
import pLimit from 'p-limit'
import { byIndex } from '#server'
import { linkTo } from '../database/digest.ts'
import { blockQuotaOf, type ChargeResult } from '../ledger/block-quota.ts'
import { consumeHoldingChanges, evictableCharges } from '../ledger/block-quota-queries.ts'
import type { Holding, IndexDeps } from './dependencies.ts'
import { CONTENT_COLUMNS, type Content, type DamageTracker, faultOf } from './integrity/damage.ts'
import { BadRead, readExtent } from './integrity/pieces.ts'
import type { RowBuffer } from './row-buffer.ts'
import { asynchronousCommit, deleteStaleRows, insertPages } from './rows.ts'
import { type Scanned, Scanner } from './scanner.ts'
import { indexUpdater, needsScan, UPDATES_AT_ONCE, type Update } from './updates.ts'

const CHANGES_AT_ONCE = 5 * UPDATES_AT_ONCE
const PAGES_AT_ONCE = 2

export class Indexer {
  readonly #deps: IndexDeps
  readonly #damage: DamageTracker
  readonly #update: (update: Update) => Promise<ChargeResult>
  /** Large CARs take turns, page by page, and leave the other connections to requests. */
  readonly #inserting = pLimit(PAGES_AT_ONCE)
  readonly #closing = new AbortController()
  /** By account. */
  readonly #evicting = new Map<string, Promise<boolean>>()
  /** By digest. */
  readonly #scanning = new Map<string, Promise<unknown>>()

  constructor(deps: IndexDeps, damage: DamageTracker) {
    this.#deps = deps
    this.#damage = damage
    this.#update = indexUpdater(deps)
    setMaxListeners(0, this.#closing.signal)
  }

  scanner({ account }: Holding, expectedSize: number): Scanner {
    const { database, policy, log } = this.#deps
    const maxRows = async (): Promise<number> => {
      const [row] = await database.sql<{ identity: string; quota: number | null }[]>`
        select identity, quota from upload.accounts where id = ${account}`
      return row ? blockQuotaOf(row, policy) : 0
    }
    return new Scanner(expectedSize, maxRows, log)
  }

  /** Charges the holding. If that needs the quota of what the account has removed, that is evicted first. */
  async charge(update: Update): Promise<ChargeResult> {
    for (let isLastTry = false; ; isLastTry = !(await this.#evictSome(update.account))) {
      const result = await this.#update(update)
      if (result.status !== 'over-quota' || isLastTry) return result
    }
  }

  /** Records a scan whose bytes have the holding's digest. Resolves to false if rows are needed and were not kept. */
  async commit({ account, digest }: Holding, { summary, rows }: Scanned, replace = false): Promise<boolean> {
    const page = rows?.onlyPage
    const { status, isIndexed } = await this.charge({ account, digest, scan: { summary, page, replace } })
    if (status !== 'charged' || (isIndexed && !replace) || page || summary.blocks === 0) return true
    if (rows) await this.#insertRows(digest, rows)
    return rows !== undefined
  }

  /** Scans the blob of a stored holding if the index needs that, or with `replace` in any case. */
  async indexStored(holding: Holding, replace = false): Promise<void> {
    const { digest } = holding
    // The scan for another holder may leave nothing to do.
    while (this.#scanning.has(digest)) await this.#scanning.get(digest)
    const work = this.#indexStored(holding, replace).finally(() => this.#scanning.delete(digest))
    this.#scanning.set(
      digest,
      work.catch(() => {}),
    )
    return work
  }

  /** Follows a batch of the ledger's changes to holdings. Resolves to whether there may be more. */
  async applyChanges(account?: string): Promise<boolean> {
    const wanted = { account, limit: CHANGES_AT_ONCE }
    const count = await consumeHoldingChanges(this.#deps.database.sql, wanted, (holdings) => this.updateAll(holdings))
    return count === CHANGES_AT_ONCE
  }

  /** One transaction's worth at a time, so that uploads do not wait behind them all. It evicts nothing by itself. */
  async updateAll(updates: Update[]): Promise<void> {
    await pLimit(UPDATES_AT_ONCE).map(updates, (update) => this.#update(update))
  }

  /** Ends the scans of blobs. Uploads that are under way go on. */
  async close(): Promise<void> {
    this.#closing.abort()
    await Promise.all(this.#scanning.values())
  }

  async #indexStored({ account, digest }: Holding, replace: boolean): Promise<void> {
    const { database, store } = this.#deps
    const { signal } = this.#closing
    signal.throwIfAborted()
    const holding = { account, digest }
    const result = await this.charge(holding)
    if (!result.isStored || !(needsScan(result) || replace)) return

    const [content] = await database.sql<(Content & { damaged: boolean })[]>`
      select ${CONTENT_COLUMNS(database.sql)}, damaged from upload.contents where digest = decode(${digest}, 'hex')`
    const failure = (state: string): Error => new Error(`The blob of ${linkTo(digest)} ${state}`)
    if (!content) throw failure('is missing')
    if (content.damaged && !replace) throw failure('is damaged')
    const scanner = this.scanner(holding, content.size)
    try {
      for await (const chunk of readExtent(store, { ...content, start: 0 }, { signal })) await scanner.update([chunk])
      if ((await scanner.digest()) !== digest) throw new BadRead('changed')
      if (!(await this.commit(holding, scanner.result(), replace))) throw failure('has more rows than could be kept')
    } catch (error) {
      const fault = faultOf(error)
      if (!fault) throw error
      await this.#damage.report(content, fault)
      throw failure(fault === 'changed' ? 'does not match its CID' : `is ${fault}`)
    } finally {
      await scanner.close()
    }
  }

  /** The CAR counts as complete only if it has kept its ID throughout, since a new ID means that rows were dropped. */
  async #insertRows(digest: string, rows: RowBuffer): Promise<void> {
    const { sql } = this.#deps.database
    const [car] = await sql<{ id: number | null }[]>`select id from upload.cars where digest = decode(${digest}, 'hex')`
    if (!car?.id) return
    const pages = rows.pages()
    const insertSome = async (): Promise<void> => {
      for await (const page of pages) {
        await this.#inserting(() =>
          sql.batch([byIndex(sql), asynchronousCommit(sql), insertPages(sql, [{ ...page, digest }])]),
        )
      }
    }
    await Promise.all(Array.from({ length: PAGES_AT_ONCE }, insertSome))
    await sql.batch([
      byIndex(sql),
      sql`update upload.cars set complete = true, rows = (select count(*) from upload.blocks where car = ${car.id} and size >= 0)
        where id = ${car.id}`,
    ])
  }

  /** One bounded step, shared by all who wait for this account's quota. Resolves to whether it made progress. */
  #evictSome(account: string): Promise<boolean> {
    const step = this.#evicting.get(account) ?? this.#evict(account).finally(() => this.#evicting.delete(account))
    this.#evicting.set(account, step)
    return step
  }

  async #evict(account: string): Promise<boolean> {
    const { sql } = this.#deps.database
    if (await deleteStaleRows(sql, account)) return true
    const hasMoreChanges = await this.applyChanges(account)
    const evictable = await evictableCharges(sql, account, UPDATES_AT_ONCE)
    await this.updateAll(evictable.map((holding) => ({ ...holding, evict: true })))
    return evictable.length > 0 || hasMoreChanges
  }
}
