import { LRUCache } from 'lru-cache'
import type { CID } from 'multiformats/cid'
import type { Pause } from '#protocol'
import { type MemoryBudget, timeSlices } from '#server'
import { type BlockSource, BlockUnavailable, LARGEST_BLOCK } from '../../index/block-source.ts'
import { unreadable } from '../errors.ts'
import { type Bytes, inMemory, LargeBlock } from './large-block.ts'
import { CODEC, decodeNode, type Node } from './unixfs.ts'

const MiB = 1024 * 1024
/** What may be read between two pieces of output. A small DAG can expand without end, and give nothing. */
const MOST_WORK = 32 * MiB
/** What a small block counts for. */
const LEAST_WORK = 2048
/** A slow reader holds its block, so when there are many, a larger block than this is read in pieces. */
const BULKY = 300 * 1024
const CROWDED_BATCH = 64

/** Shared by all requests. It says what a block means, never that it may be served. */
const decoded = new LRUCache<string, Node>({ maxSize: 32 * MiB, sizeCalculation: ({ links }) => links.weight })

/** The same for a block's CIDv0 and CIDv1. */
export function keyOf(cid: CID): string {
  const { bytes } = cid.toV1()
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1')
}

const isMissing = (error: unknown): boolean => error instanceof BlockUnavailable && error.reason === 'missing'

/** One answer's access to blocks. It bounds the work, takes turns with other requests, and stops with the client. */
export class Reader {
  readonly memory: MemoryBudget
  readonly #source: BlockSource
  readonly #signal: AbortSignal
  readonly #isCrowded: () => boolean
  readonly #pause: Pause
  #work = 0

  constructor(
    source: BlockSource,
    memory: MemoryBudget,
    signal: AbortSignal,
    isCrowded = (): boolean => false,
    pause = timeSlices(),
  ) {
    this.#pause = pause
    this.#isCrowded = isCrowded
    this.memory = memory
    this.#source = source
    this.#signal = signal
  }

  size(cid: CID): Promise<number> {
    return this.#source.size(cid)
  }

  async get(cid: CID): Promise<Bytes> {
    if (this.#isCrowded() && (await this.#isBulky(cid))) return this.#inPieces(cid)
    try {
      const bytes = await this.#source.get(cid)
      this.#charge(cid, bytes)
      await this.spend(bytes.length)
      return bytes
    } catch (error) {
      if (isMissing(error) && (await this.size(cid)) > LARGEST_BLOCK) return this.#inPieces(cid)
      throw error
    }
  }

  async *getMany(cids: readonly CID[]): AsyncGenerator<Bytes> {
    for (let done = 0; done < cids.length; ) {
      const wasCrowded = this.#isCrowded()
      const batch = wasCrowded ? await this.#beforeBulky(cids.slice(done, done + CROWDED_BATCH)) : cids.slice(done)
      try {
        for await (const bytes of this.#source.getMany(batch)) {
          const charged = this.#charge(cids[done++] as CID, bytes)
          await this.spend(bytes.length)
          yield bytes
          this.memory.hold(-charged)
          if (!wasCrowded && this.#isCrowded()) break
        }
        if (batch.length > 0) continue
      } catch (error) {
        // It may only be too large for the source to give in one piece.
        if (!isMissing(error)) throw error
      }
      yield await this.get(cids[done++] as CID)
    }
  }

  async node(cid: CID): Promise<Node> {
    if (cid.code !== CODEC.dagPb) return decodeNode(cid, await this.get(cid))
    const key = keyOf(cid)
    const known = decoded.get(key)
    if (known) {
      // The source throws if the block has been removed or blocked since, or is not for this request.
      await this.spend(await this.size(cid))
      return known
    }
    // A copy, as the block may be a slice of a much larger read.
    const node = decodeNode(cid, new Uint8Array(inMemory(await this.get(cid))))
    if (node.links.length > 0) decoded.set(key, node)
    return node
  }

  spend(bytes: number): Promise<void> | undefined {
    this.#signal.throwIfAborted()
    this.#work += Math.max(bytes, LEAST_WORK)
    if (this.#work > MOST_WORK) unreadable('it takes too many blocks to get to its next byte')
    return this.#pause()
  }

  /** To be called for each piece of output. */
  progress(): void {
    this.#work = 0
  }

  /** Raw blocks are not counted: they come in pieces once many are held. */
  #charge({ code }: CID, { length }: Uint8Array): number {
    if (code === CODEC.raw || length <= BULKY) return 0
    this.memory.take(length)
    return length
  }

  async #isBulky(cid: CID): Promise<boolean> {
    return cid.code === CODEC.raw && (await this.size(cid)) > BULKY
  }

  /** They end before a block that is not here too, so that its error comes in its turn. */
  async #beforeBulky(cids: CID[]): Promise<CID[]> {
    const ends = await Promise.all(cids.map((cid) => this.#isBulky(cid).catch(() => true)))
    return ends.includes(true) ? cids.slice(0, ends.indexOf(true)) : cids
  }

  async #inPieces(cid: CID): Promise<LargeBlock> {
    await this.spend(0)
    return new LargeBlock(await this.size(cid), (start, end) => this.#source.read(cid, start, end))
  }
}
