import type { CID } from 'multiformats/cid'
import type { Pause } from '#protocol'
import { type BlockSource, BlockUnavailable } from '../block-source.ts'
import { checkInline, isOversizedInline } from '../cid.ts'
import { invalid } from '../errors.ts'
import { type Bytes, LazyBlock } from '../lazy-block.ts'
import { MAX_BLOCK_BYTES, MAX_WALK_MEMORY } from '../limits.ts'
import { decodeNode, type Node } from '../unixfs/node.ts'

/** Counts the bytes that walks hold. */
export interface Memory {
  /** Throws if that many more bytes would pass the limit. */
  take(bytes: number): void
  /** Counts without checking. A negative number frees bytes. */
  hold(bytes: number): void
}

/** Bounds the work of a reader. Links may repeat, so a few blocks can describe endless content. */
export interface Budget {
  /** Throws `InvalidDag` when the budget is used up. There is no `cid` for a step that read nothing. */
  spend(bytes: number, cid?: CID): void
}

export interface ReaderOptions {
  signal?: AbortSignal
  /** Unlimited unless given. Give one to walk content that has not been checked. */
  budget?: Budget
  memory?: Memory
  /** Called after each block, so that a long walk lets other work run. */
  pause?: Pause
}

function defaultMemory(): Memory {
  let held = 0
  const hold = (bytes: number): void => {
    held += bytes
  }
  return { hold, take: (bytes) => (held + bytes > MAX_WALK_MEMORY ? invalid('it has too many links') : hold(bytes)) }
}

const isMissing = (error: unknown): boolean => error instanceof BlockUnavailable && error.reason === 'missing'

/** One job's access to a block source, within its limits. All walks take one. */
export class Reader {
  readonly memory: Memory
  readonly #source: BlockSource
  readonly #options: ReaderOptions

  constructor(source: BlockSource, options: ReaderOptions = {}) {
    this.memory = options.memory ?? defaultMemory()
    this.#source = source
    this.#options = options
  }

  async size(cid: CID): Promise<number> {
    return this.#source.size(checkInline(cid))
  }

  async get(cid: CID): Promise<Bytes> {
    try {
      const bytes = await this.#source.get(checkInline(cid))
      await this.spend(bytes.length, cid)
      return bytes
    } catch (error) {
      if (isMissing(error) && (await this.size(cid)) > MAX_BLOCK_BYTES) return this.getLazily(cid)
      throw error
    }
  }

  /** Checks that the block exists, and leaves it unread. */
  async getLazily(cid: CID): Promise<LazyBlock> {
    await this.spend(0)
    return new LazyBlock(await this.size(cid), (start, end) => this.#source.read(cid, start, end))
  }

  async *getMany(cids: readonly CID[]): AsyncGenerator<Bytes> {
    for (let done = 0; done < cids.length; ) {
      const rest = cids.slice(done)
      const refused = rest.findIndex(isOversizedInline)
      try {
        for await (const bytes of this.#source.getMany(refused < 0 ? rest : rest.slice(0, refused))) {
          await this.spend(bytes.length, cids[done++])
          yield bytes
        }
      } catch (error) {
        // The block may only be too large for the source to give in one piece, which `get` finds out.
        if (!isMissing(error)) throw error
      }
      if (done < cids.length) yield await this.get(cids[done++] as CID)
    }
  }

  async node(cid: CID): Promise<Node> {
    return decodeNode(cid, await this.get(cid))
  }

  /** Accounts for one step of a walk. */
  spend(bytes: number, cid?: CID): Promise<void> | undefined {
    const { signal, budget, pause } = this.#options
    signal?.throwIfAborted()
    budget?.spend(bytes, cid)
    return pause?.()
  }
}
