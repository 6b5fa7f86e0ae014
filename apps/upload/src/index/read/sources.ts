import type { CID } from 'multiformats/cid'
import { type BlockSource, BlockUnavailable, MAX_BLOCK_BYTES } from '#dag'
import type { Target } from '../../ledger/arrive.ts'
import type { BlockSources } from '../block-source.ts'
import type { IndexDeps } from '../dependencies.ts'
import { BlobGone, BlobReader } from './blob-reader.ts'
import { createLocationCache, Locator, type Place } from './locator.ts'
import { createLookups } from './lookups.ts'
import { ReadAhead } from './read-ahead.ts'

const LOOKUPS_AT_ONCE = 256
/** `read` gives pieces of this size: too large to be cached, and little for a stalled reader to hold. */
const PIECE = 192 * 1024

class Source implements BlockSource {
  readonly #locator: Locator
  readonly #reader: BlobReader
  readonly #ahead: ReadAhead
  readonly #signal?: AbortSignal

  constructor(locator: Locator, reader: BlobReader, ahead: ReadAhead, signal?: AbortSignal) {
    this.#locator = locator
    this.#reader = reader
    this.#ahead = ahead
    this.#signal = signal
  }

  async size(cid: CID): Promise<number> {
    this.#signal?.throwIfAborted()
    return (await this.#locator.locate(cid)).size
  }

  async get(cid: CID, mayRetry = true): Promise<Uint8Array> {
    const place = await this.#locateWhole(cid)
    try {
      return this.#reader.cached(place) ?? (await this.#reader.block(place, this.#signal))
    } catch (error) {
      this.#recover(error, mayRetry)
      return this.get(cid, false)
    }
  }

  getMany(cids: readonly CID[]): AsyncIterable<Uint8Array> {
    return this.#stream(cids.length, (from) => {
      return cids.slice(from, from + LOOKUPS_AT_ONCE).map((cid) => this.#locateWhole(cid))
    })
  }

  async *read(cid: CID, start: number, end: number): AsyncIterable<Uint8Array> {
    const length = Math.min(end, await this.size(cid)) - start
    const count = Math.ceil(length / PIECE)
    const pieceOf = (block: Place, index: number): Place => {
      const [at, size] = [start + index * PIECE, Math.min(PIECE, length - index * PIECE)]
      return { ...block, start: block.start + at, size, inline: block.inline?.subarray(at, at + size) }
    }
    yield* this.#stream(count, (from) => {
      const block = this.#locator.locate(cid)
      const pieces = { length: Math.min(count - from, LOOKUPS_AT_ONCE) }
      return Array.from(pieces, async (_, index) => pieceOf(await block, from + index))
    })
  }

  /** `locate` finds the next few places. All that lie before one that it cannot find are given first. */
  async *#stream(count: number, locate: (from: number) => Promise<Place>[]): AsyncGenerator<Uint8Array> {
    for (let done = 0, retriedAt = -1; done < count; ) {
      const places: Place[] = []
      let failure: PromiseRejectedResult | undefined
      for (const outcome of await Promise.allSettled(locate(done))) {
        if (outcome.status === 'rejected') failure ??= outcome
        else if (!failure) places.push(outcome.value)
      }
      try {
        for await (const bytes of this.#ahead.read(places, this.#signal)) {
          done++
          yield bytes
        }
      } catch (error) {
        this.#recover(error, retriedAt < done)
        retriedAt = done
        continue
      }
      if (failure) throw failure.reason
    }
  }

  async #locateWhole(cid: CID): Promise<Place> {
    this.#signal?.throwIfAborted()
    const place = await this.#locator.locate(cid)
    if (place.size > MAX_BLOCK_BYTES) throw new BlockUnavailable('missing', cid)
    return place
  }

  /** A long read can outlive its blob, while a newer copy has the same bytes. */
  #recover(error: unknown, mayRetry: boolean): void {
    if (!(error instanceof BlobGone && mayRetry)) throw error
    this.#locator.forget()
  }
}

export function createSources({ database, store }: Pick<IndexDeps, 'database' | 'store'>): BlockSources {
  const [lookups, locations, reader] = [createLookups(database.sql), createLocationCache(), new BlobReader(store)]
  const ahead = new ReadAhead(reader, store.kind)
  const open = (holding?: Target, signal?: AbortSignal): BlockSource =>
    new Source(new Locator(lookups, locations, holding), reader, ahead, signal)
  return { public: (signal) => open(undefined, signal), ofCar: open }
}
