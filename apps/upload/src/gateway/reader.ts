// What the gateway adds to a reader, because it serves many strangers at once.
import { LRUCache } from 'lru-cache'
import type { CID } from 'multiformats/cid'
import {
  type BlockSource,
  type Bytes,
  CODEC,
  cidKey,
  decodeNode,
  inMemory,
  invalid,
  isRaw,
  LazyBlock,
  measureFile,
  type Node,
  Reader,
  type ReaderOptions,
} from '#dag'

const MiB = 1024 * 1024
/** What may be read between two pieces of output. A small DAG can expand endlessly without giving a byte. */
const MAX_WORK = 32 * MiB
/** What a small block counts as. */
const MIN_WORK = 2048
/** A slow client holds its block in memory, so under load a raw block over this size is read in pieces. */
const BULKY_BYTES = 300 * 1024
const BUSY_BATCH = 64

/** Shared by all requests. It says what a block means, never that it may be served. */
const decoded = new LRUCache<string, Node>({ maxSize: 32 * MiB, sizeCalculation: ({ links }) => links.weight })

/** One response's access to blocks. */
export class GatewayReader extends Reader {
  readonly #isBusy: () => boolean
  #work = 0

  constructor(source: BlockSource, options: ReaderOptions, isBusy = (): boolean => false) {
    super(source, options)
    this.#isBusy = isBusy
  }

  override async get(cid: CID): Promise<Bytes> {
    if (this.#isBusy() && (await this.#isBulky(cid))) return this.getLazily(cid)
    const bytes = await super.get(cid)
    this.#charge(cid, bytes)
    return bytes
  }

  override async *getMany(cids: readonly CID[]): AsyncGenerator<Bytes> {
    for (let done = 0; done < cids.length; ) {
      const wasBusy = this.#isBusy()
      const batch = wasBusy ? await this.#beforeBulky(cids.slice(done, done + BUSY_BATCH)) : cids.slice(done)
      if (batch.length === 0) yield await this.get(cids[done++] as CID)
      for await (const bytes of super.getMany(batch)) {
        const charged = this.#charge(cids[done++] as CID, bytes)
        yield bytes
        this.memory.hold(-charged)
        if (!wasBusy && this.#isBusy()) break
      }
    }
  }

  /** The size of a file that this returns is fit for `Content-Length`. */
  override async node(cid: CID): Promise<Node> {
    if (cid.code !== CODEC.dagPb) return super.node(cid)
    const key = cidKey(cid)
    let node = decoded.get(key)
    // The source throws if the block has been removed or blocked since, or is not for this request.
    if (node) await this.spend(await this.size(cid))
    else {
      // A copy, as the block may be a slice of a much larger read.
      node = decodeNode(cid, new Uint8Array(inMemory(await this.get(cid))))
      if (node.links.length > 0) decoded.set(key, node)
    }
    return node.kind === 'file' && !node.sizes ? measureFile(this, node) : node
  }

  override spend(bytes: number, cid?: CID): Promise<void> | undefined {
    this.#work += Math.max(bytes, MIN_WORK)
    if (this.#work > MAX_WORK) invalid('it takes too many blocks to get to its next byte')
    return super.spend(bytes, cid)
  }

  /** To be called for each piece of output. */
  progress(): void {
    this.#work = 0
  }

  /** Raw blocks are not counted, since under load they are read in pieces. */
  #charge(cid: CID, bytes: Bytes): number {
    if (isRaw(cid) || bytes instanceof LazyBlock || bytes.length <= BULKY_BYTES) return 0
    this.memory.take(bytes.length)
    return bytes.length
  }

  async #isBulky(cid: CID): Promise<boolean> {
    return isRaw(cid) && (await this.size(cid)) > BULKY_BYTES
  }

  /** The batch also ends before a missing block, so that its error comes in its turn. */
  async #beforeBulky(cids: CID[]): Promise<CID[]> {
    const ends = await Promise.all(cids.map((cid) => this.#isBulky(cid).catch(() => true)))
    return ends.includes(true) ? cids.slice(0, ends.indexOf(true)) : cids
  }
}
