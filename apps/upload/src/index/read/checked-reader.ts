// The one way from the store to an answer. It checks every byte, reports damage, and caches only what has passed.
// Who may read a block or a CAR is not decided here.

import { LRUCache } from 'lru-cache'
import type { CID } from 'multiformats/cid'
import type { RunningHash } from '#dag/hashes'
import { crc32 } from '#server'
import type { BlobStore } from '../../store/store.ts'
import type { IndexDeps } from '../dependencies.ts'
import { type Content, ContentDamaged, type DamageTracker, faultOf } from '../integrity/damage.ts'
import {
  BadRead,
  CHECKSUMS_FROM,
  checksumsIfIntact,
  type Extent,
  PIECE_BYTES,
  readCheckedPieces,
  readExactly,
  readExtent,
} from '../integrity/pieces.ts'
import { algorithmOf } from '../multihashes.ts'

/** Where one copy of a block lies. */
export interface BlockCopy extends Extent {
  /** The CAR that has it, by its key in `contents`. */
  digest: string
  /** Its CRC-32 as a signed integer. Null in rows from before 0.3.0, whose blocks are checked by their hash. */
  checksum: number | null
}

export interface LocatedBlock {
  cid: CID
  copy: BlockCopy
}

const MiB = 1024 * 1024
/** Blocks up to this size are cached: the nodes of folders and files, and small files. */
const MAX_CACHED_BLOCK = 128 * 1024
const CACHE_ENTRY_OVERHEAD = 400

/** By position and not by hash, so that a private read cannot make a public one measurably faster. */
const cacheKeyOf = ({ blob, start, size }: Extent): string => `${start} ${size} ${blob}`
const cacheOf = <Bytes extends Uint8Array>(maxSize: number) =>
  new LRUCache<string, Bytes>({ maxSize, sizeCalculation: ({ length }) => length + CACHE_ENTRY_OVERHEAD })

function hashFor({ multihash: { code, size } }: CID): RunningHash {
  const algorithm = algorithmOf(code, size)
  if (!algorithm) throw new TypeError('The index has a block whose hash it cannot compute')
  return algorithm.create()
}

function isIntact({ cid, copy }: LocatedBlock, bytes: Uint8Array): boolean {
  if (copy.checksum !== null && (crc32(bytes) | 0) === copy.checksum) return true
  // The hash has the last word, as it may be the checksum that is damaged.
  const hash = hashFor(cid)
  hash.update(bytes)
  return Buffer.compare(hash.digest(), cid.multihash.digest) === 0
}

/** Each method throws `ContentDamaged` for a bad copy, once that has been reported. */
export class CheckedReader {
  readonly store: BlobStore
  readonly #deps: IndexDeps
  readonly #damage: DamageTracker
  readonly #blocks = cacheOf<Uint8Array>(24 * MiB)
  /** The first block of a file is often read to find its type, and at once again to be sent. Only for a remote store. */
  readonly #largeBlocks = cacheOf<Uint8Array>(8 * MiB)
  readonly #checksums = cacheOf<Buffer>(32 * MiB)
  readonly #loadingChecksums = new Map<string, Promise<Buffer>>()

  constructor(deps: IndexDeps, damage: DamageTracker) {
    this.store = deps.store
    this.#deps = deps
    this.#damage = damage
  }

  cached(copy: BlockCopy): Uint8Array | undefined {
    if (copy.size === 0) return new Uint8Array()
    return (copy.size <= MAX_CACHED_BLOCK ? this.#blocks : this.#largeBlocks).get(cacheKeyOf(copy))
  }

  /** Gets blocks that lie within one extent, with one read. */
  async readBlocks(
    extent: Extent & { digest: string },
    blocks: LocatedBlock[],
    signal?: AbortSignal,
  ): Promise<Uint8Array[]> {
    try {
      const bytes = await readExactly(this.store, extent, signal)
      return blocks.map((block) => {
        const { start, size } = block.copy
        const slice = bytes.subarray(start - extent.start, start - extent.start + size)
        if (!isIntact(block, slice)) throw new BadRead('changed')
        // A copy, so that the cache does not keep the rest of the read in memory.
        if (size <= MAX_CACHED_BLOCK) this.#blocks.set(cacheKeyOf(block.copy), new Uint8Array(slice))
        else if (this.store.remote && blocks.length === 1) this.#largeBlocks.set(cacheKeyOf(block.copy), slice)
        return slice
      })
    } catch (error) {
      throw await this.#reported(extent, error)
    }
  }

  /** A range of a block of any size, one piece at a time. The first read of a block hashes all of it. */
  async *readBlockRange({ cid, copy }: LocatedBlock, start: number, end: number, signal?: AbortSignal) {
    const { blob, size } = copy
    const read = (from: number, to: number) =>
      readExtent(
        this.store,
        { blob, start: copy.start + from, size: to - from },
        { chunkBytes: PIECE_BYTES, ahead: 1, signal },
      )
    try {
      const checksums = await this.#checksumsOf(copy, () =>
        checksumsIfIntact(
          readExtent(this.store, copy, { chunkBytes: 2 * PIECE_BYTES }),
          hashFor(cid),
          cid.multihash.digest,
        ),
      )
      yield* readCheckedPieces({ size, checksums }, { start, end }, read)
    } catch (error) {
      throw await this.#reported(copy, error)
    }
  }

  /** A range of a whole CAR. `end` is exclusive, and `client` is counted against the store's limit on downloads. */
  async *readCar(content: Content, start: number, end: number, client: string): AsyncGenerator<Uint8Array> {
    const { store } = this
    const { blob, size } = content
    async function* read(from: number, to: number): AsyncGenerator<Uint8Array> {
      const stream = await store.read(blob, { start: from, end: to - 1 }, client)
      if (!stream) throw new BadRead('missing')
      yield* stream
    }
    try {
      // A blob that was cut short then fails with a status, and not in the middle of the answer.
      const found = await store.size(blob)
      if (found === undefined || found < size) throw new BadRead(found === undefined ? 'missing' : 'truncated')
      const checksums = await this.#checksumsOf({ blob, start: 0, size }, () => this.#loadCarChecksums(content))
      yield* readCheckedPieces({ size, checksums }, { start, end }, read)
    } catch (error) {
      throw await this.#reported(content, error)
    }
  }

  async #loadCarChecksums(content: Content): Promise<Buffer> {
    if (content.size > CHECKSUMS_FROM) {
      const [car] = await this.#deps.database.sql<{ checksums: Buffer | null }[]>`
        select checksums from upload.cars where digest = decode(${content.digest}, 'hex')`
      if (car?.checksums) return car.checksums
    }
    return this.#damage.computeChecksums(content, readExtent(this.store, { ...content, start: 0 }))
  }

  /** Requests share the work, so none of them can abort it. */
  async #checksumsOf(extent: Extent, load: () => Promise<Buffer>): Promise<Buffer> {
    const key = cacheKeyOf(extent)
    const cached = this.#checksums.get(key)
    if (cached) return cached
    const loading = this.#loadingChecksums.get(key) ?? load().finally(() => this.#loadingChecksums.delete(key))
    this.#loadingChecksums.set(key, loading)
    const checksums = await loading
    this.#checksums.set(key, checksums)
    return checksums
  }

  /** The error for the caller. The mark is made first, so that the very next Add asks for an upload. */
  async #reported(content: Omit<Content, 'size'>, error: unknown): Promise<unknown> {
    const fault = faultOf(error)
    if (!fault) return error
    await this.#damage
      .report(content, fault)
      .catch((err) => this.#deps.log.warn({ err }, 'a damaged CAR could not be marked'))
    return new ContentDamaged()
  }
}
