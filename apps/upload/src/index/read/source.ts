// A block source for one request: locators say where blocks lie, and the shared reader gets them.
import type { CID } from 'multiformats/cid'
import { type BlockSource, BlockUnavailable, isInline, MAX_BLOCK_BYTES, readAhead } from '#dag'
import { ContentDamaged } from '../integrity/damage.ts'
import type { Extent } from '../integrity/pieces.ts'
import { keyOf } from '../multihashes.ts'
import type { BlockCopy, CheckedReader, LocatedBlock } from './checked-reader.ts'

/**
 * Finds a copy of a block that one request may read, in none of the `failedBlobs`. `key` is `keyOf(cid)`. It answers
 * `blocked` for a block on the blocklist, whether or not there is a copy. Many calls come at once, so batch the queries.
 */
export type Locator = (key: string, failedBlobs: readonly string[]) => Promise<BlockCopy | 'blocked' | undefined>

const MiB = 1024 * 1024
const LOOKUPS_AHEAD = 256
/** Bytes between two blocks that are cheaper to read than to skip. */
const MAX_GAP = 16 * 1024
const LOCAL_READS = { maxBytes: MiB, ahead: 3 }
const REMOTE_READS = { maxBytes: 8 * MiB + MAX_GAP, ahead: 2 }
/** What all requests together may read ahead. Past it, each reads one block at a time. */
const READ_AHEAD_BYTES = 48 * MiB
const FIRST_READ = MiB + MAX_GAP
const MAX_COPIES_TRIED = 8

/** Blocks that one read gives. Without an extent, it is one block that needs no read. */
interface Read {
  blocks: LocatedBlock[]
  extent?: Extent & { digest: string }
}

interface Shared {
  reader: CheckedReader
  budget: { free: number }
  spares(): Locator[]
}

const inlineCopy = (cid: CID): BlockCopy => ({
  digest: '',
  blob: '',
  start: 0,
  size: cid.multihash.size,
  checksum: null,
})

/** Opens sources that share one reader, and one budget for reading ahead. `spares` may replace any damaged copy. */
export function sourceFactory(
  reader: CheckedReader,
  spares: () => Locator[],
): (locators: Locator[], signal?: AbortSignal) => BlockSource {
  const budget = { free: READ_AHEAD_BYTES }
  return (locators, signal) => new Source({ reader, budget, spares }, locators, signal)
}

class Source implements BlockSource {
  readonly #reader: CheckedReader
  readonly #budget: { free: number }
  readonly #spares: () => Locator[]
  readonly #signal?: AbortSignal
  /** The one that found the last block comes first. */
  #locators: Locator[]
  /** Reads begin small and grow with this, so that the first bytes of an answer do not wait for later ones. */
  #bytesPlanned = 0

  constructor({ reader, budget, spares }: Shared, locators: Locator[], signal?: AbortSignal) {
    this.#reader = reader
    this.#budget = budget
    this.#spares = spares
    this.#locators = locators
    this.#signal = signal
  }

  async size(cid: CID): Promise<number> {
    return (await this.#locate(cid)).copy.size
  }

  async get(cid: CID): Promise<Uint8Array> {
    return this.#readAnyCopy(await this.#locateWhole(cid))
  }

  async *getMany(cids: readonly CID[]): AsyncGenerator<Uint8Array> {
    const budget = this.#budget
    const { ahead } = this.#reader.store.remote ? REMOTE_READS : LOCAL_READS
    const reserved: number[] = []
    const release = (count: number): void => {
      for (const bytes of reserved.splice(0, count)) budget.free += bytes
    }
    // A consumer whose client has gone may never resume this generator.
    const releaseAll = (): void => release(reserved.length)
    this.#signal?.addEventListener('abort', releaseAll)
    const start = async (read: Read | Error): Promise<Uint8Array[]> => {
      this.#signal?.throwIfAborted()
      if (read instanceof Error) throw read
      reserved.push(read.extent?.size ?? 0)
      budget.free -= read.extent?.size ?? 0
      return this.#readTogether(read)
    }
    try {
      const mayStart = (running: number): boolean =>
        running < ahead && this.#bytesPlanned > FIRST_READ && budget.free > READ_AHEAD_BYTES / 2
      for await (const blocks of readAhead(this.#planReads(cids), start, mayStart)) {
        this.#signal?.throwIfAborted()
        yield* blocks
        release(1)
      }
    } finally {
      this.#signal?.removeEventListener('abort', releaseAll)
      releaseAll()
    }
  }

  async *read(cid: CID, start: number, end: number): AsyncGenerator<Uint8Array> {
    let block = await this.#locate(cid)
    const [inMemory, last] = [this.#inMemory(block), Math.min(end, block.copy.size)]
    if (inMemory) return yield inMemory.subarray(start, last)
    const failedBlobs: string[] = []
    for (let position = start; position < last; ) {
      try {
        for await (const piece of this.#reader.readBlockRange(block, position, last, this.#signal)) {
          position += piece.length
          yield piece
        }
      } catch (error) {
        block = await this.#nextCopy(block, failedBlobs, error)
      }
    }
  }

  /** Groups neighbouring blocks. A block that cannot be located ends the plan, so that it fails in its turn. */
  async *#planReads(cids: readonly CID[]): AsyncGenerator<Read | Error> {
    let read: Read | undefined
    for (let from = 0; from < cids.length; from += LOOKUPS_AHEAD) {
      const lookups = cids.slice(from, from + LOOKUPS_AHEAD).map((cid) => this.#locateWhole(cid))
      for (const lookup of await Promise.allSettled(lookups)) {
        if (read && lookup.status === 'fulfilled' && this.#extend(read, lookup.value)) continue
        this.#bytesPlanned += read?.blocks.reduce((sum, { copy }) => sum + copy.size, 0) ?? 0
        if (read) yield read
        if (lookup.status === 'rejected') return yield lookup.reason as Error
        const block = lookup.value
        read = { blocks: [block], extent: this.#inMemory(block) ? undefined : { ...block.copy } }
      }
    }
    if (read) yield read
  }

  /** Adds the block to the read if it lies close enough, and says whether it did. */
  #extend({ blocks, extent }: Read, block: LocatedBlock): boolean {
    if (extent?.blob !== block.copy.blob) return false
    const { maxBytes } = this.#reader.store.remote ? REMOTE_READS : LOCAL_READS
    const offset = block.copy.start - extent.start
    const size = Math.max(extent.size, offset + block.copy.size)
    if (offset < 0 || offset > extent.size + MAX_GAP) return false
    if (size > Math.max(extent.size, Math.min(maxBytes, FIRST_READ + 2 * this.#bytesPlanned, this.#budget.free / 4)))
      return false
    extent.size = size
    blocks.push(block)
    return true
  }

  async #readTogether({ blocks, extent }: Read): Promise<Uint8Array[]> {
    try {
      if (extent && blocks.length > 1) return await this.#reader.readBlocks(extent, blocks, this.#signal)
    } catch (error) {
      if (!(error instanceof ContentDamaged)) throw error
    }
    // Alone, or after damage somewhere in the extent: each block may then come from another copy.
    const results: Uint8Array[] = []
    for (const block of blocks) results.push(await this.#readAnyCopy(block))
    return results
  }

  async #readAnyCopy(first: LocatedBlock): Promise<Uint8Array> {
    const failedBlobs: string[] = []
    for (let block = first; ; ) {
      try {
        return (
          this.#inMemory(block) ?? ((await this.#reader.readBlocks(block.copy, [block], this.#signal))[0] as Uint8Array)
        )
      } catch (error) {
        block = await this.#nextCopy(block, failedBlobs, error)
      }
    }
  }

  /** After a read has failed with `error`. Throws that unless it tells of damage and there is another copy. */
  async #nextCopy({ cid, copy }: LocatedBlock, failedBlobs: string[], error: unknown): Promise<LocatedBlock> {
    if (!(error instanceof ContentDamaged) || failedBlobs.push(copy.blob) >= MAX_COPIES_TRIED) throw error
    const other = await this.#findCopy(cid, failedBlobs)
    if (other) return { cid, copy: other }
    // The request may read this block, so it may have it from anywhere that is public. It gets no other block from there.
    for (const spare of this.#spares()) {
      const copy = await spare(keyOf(cid), failedBlobs)
      if (copy && copy !== 'blocked') return { cid, copy }
    }
    throw error
  }

  #inMemory({ cid, copy }: LocatedBlock): Uint8Array | undefined {
    return isInline(cid) ? cid.multihash.digest : this.#reader.cached(copy)
  }

  async #locateWhole(cid: CID): Promise<LocatedBlock> {
    const block = await this.#locate(cid)
    if (block.copy.size > MAX_BLOCK_BYTES) throw new BlockUnavailable('missing', cid)
    return block
  }

  /** The locators are asked about an identity CID too, since it can be blocked. */
  async #locate(cid: CID): Promise<LocatedBlock> {
    const copy = (await this.#findCopy(cid, [])) ?? (isInline(cid) ? inlineCopy(cid) : undefined)
    if (!copy) throw new BlockUnavailable('missing', cid)
    return { cid, copy }
  }

  async #findCopy(cid: CID, failedBlobs: string[]): Promise<BlockCopy | undefined> {
    this.#signal?.throwIfAborted()
    const key = keyOf(cid)
    for (const locator of this.#locators) {
      const copy = await locator(key, failedBlobs)
      if (copy === 'blocked') throw new BlockUnavailable('blocked', cid)
      if (!copy) continue
      if (locator !== this.#locators[0])
        this.#locators = [locator, ...this.#locators.filter((other) => other !== locator)]
      return copy
    }
    return undefined
  }
}
