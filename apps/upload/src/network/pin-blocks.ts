// Gets the blocks of a pin: from what is public here, and else from peers. Blocks are requested ahead of the walk.
import { LRUCache } from 'lru-cache'
import type { CID } from 'multiformats/cid'
import pLimit from 'p-limit'
import { type BlockSource, BlockUnavailable, bytesKey, MAX_BLOCK_BYTES } from '#dag'
import type { BlockSources } from '../index/block-index.ts'
import { ContentDamaged } from '../index/integrity/damage.ts'
import type { BlockExchange, ExchangeSession } from './peers.ts'
import { PinFailed } from './pins.ts'

const MiB = 2 ** 20
/** What is requested ahead, going by the size of recent blocks. If they turn out larger, the buffer drops some. */
const [AHEAD_BYTES, BUFFER_BYTES] = [12 * MiB, 24 * MiB]
const [MIN_AHEAD, MAX_AHEAD] = [8, 256]

export const FETCH_OFF = 'Fetching from other nodes is off. The operator can turn it on with CARPORT_FETCH=true.'

export const notHere = (cid: CID): string => `The block ${cid} is not among the public content here. ${FETCH_OFF}`

/** The size of a block that is public here. Throws `PinFailed` if it is blocked. */
export async function sizeHere(source: BlockSource, cid: CID): Promise<number | undefined> {
  try {
    return await source.size(cid)
  } catch (error) {
    if (!(error instanceof BlockUnavailable)) throw error
    if (error.reason === 'blocked') throw new PinFailed(`The operator of this service has blocked the block ${cid}.`)
    return undefined
  }
}

const keyOf = (cid: CID): string => bytesKey(cid.multihash.bytes)

export class PinBlocks {
  readonly #sources: BlockSources
  readonly #signal: AbortSignal
  readonly #openSession?: () => ExchangeSession
  #session?: ExchangeSession
  readonly #requested = new Set<string>()
  readonly #arrived = new LRUCache<string, Uint8Array | Error>({
    maxSize: BUFFER_BYTES,
    sizeCalculation: (value) => 1024 + (value instanceof Error ? 0 : value.length),
  })
  readonly #reads = pLimit(4)
  #typicalSize = MiB
  #waiting?: { cid: CID; key: string; settle(result: Uint8Array | Error): void }

  constructor(sources: BlockSources, exchange: BlockExchange | undefined, origins: string[], signal: AbortSignal) {
    this.#sources = sources
    this.#signal = signal
    this.#openSession = exchange && (() => exchange.open(origins, (cid, bytes) => this.#receive(cid, bytes)))
    signal.addEventListener('abort', () => {
      this.#session?.close()
      this.#reads.clearQueue()
      this.#waiting?.settle(signal.reason)
    })
  }

  /** How many blocks to request ahead. */
  get window(): number {
    return Math.min(Math.max(Math.floor(AHEAD_BYTES / this.#typicalSize), MIN_AHEAD), MAX_AHEAD)
  }

  /** The block that `get` is waiting for. */
  get missing(): CID | undefined {
    return this.#waiting?.cid
  }

  problems(): string[] {
    return this.#session?.problems() ?? []
  }

  prefetch(cids: CID[]): void {
    const source = this.#sources.public(this.#signal)
    for (const cid of cids) if (this.#requested.size < this.window) this.#request(source, cid)
  }

  /** One call at a time. It waits until the block arrives, or the signal aborts. */
  async get(cid: CID): Promise<Uint8Array> {
    this.#signal.throwIfAborted()
    const key = keyOf(cid)
    const result =
      this.#arrived.get(key) ??
      (await new Promise<Uint8Array | Error>((settle) => {
        this.#waiting = { cid, key, settle }
        this.#request(this.#sources.public(this.#signal), cid)
      }))
    this.#arrived.delete(key)
    if (result instanceof Error) throw result
    this.#typicalSize = Math.max(result.length, 0.9 * this.#typicalSize, 1)
    return result
  }

  /** Looks here again for the block that is missing, since someone may have added it meanwhile. */
  async retryHere(): Promise<void> {
    const cid = this.missing
    const bytes = cid && (await this.#readHere(this.#sources.public(this.#signal), cid))
    if (cid && bytes) this.#receive(cid, bytes)
  }

  #request(source: BlockSource, cid: CID): void {
    const key = keyOf(cid)
    if (this.#requested.has(key) || this.#arrived.has(key)) return
    this.#requested.add(key)
    this.#readHere(source, cid)
      .then((bytes) => {
        this.#signal.throwIfAborted()
        if (bytes) return this.#receive(cid, bytes)
        this.#session ??= this.#openSession?.()
        if (!this.#session) throw new PinFailed(notHere(cid))
        this.#session.want(cid)
      })
      .catch((error) => this.#receive(cid, error))
  }

  async #readHere(source: BlockSource, cid: CID): Promise<Uint8Array | undefined> {
    const size = await sizeHere(source, cid)
    if (size === undefined) return undefined
    if (size > MAX_BLOCK_BYTES) throw new PinFailed(`The block ${cid} is larger than ${MAX_BLOCK_BYTES} bytes.`)
    return this.#reads(() => source.get(cid)).catch((error) => {
      if (error instanceof BlockUnavailable || error instanceof ContentDamaged) return undefined
      throw error
    })
  }

  #receive(cid: CID, result: Uint8Array | Error): void {
    const [key, waiting] = [keyOf(cid), this.#waiting]
    if (!this.#requested.delete(key)) return
    if (waiting?.key !== key) this.#arrived.set(key, result)
    else {
      this.#waiting = undefined
      waiting.settle(result)
    }
  }
}
