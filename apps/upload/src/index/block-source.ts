// All that the gateway and Bitswap know of stored content.
import type { CID } from 'multiformats/cid'

/** A block that is held in memory whole has at most this size. A larger one is `missing`, but to `size` and `read`. */
export const LARGEST_BLOCK = 4 * 1024 * 1024

/** `missing` also stands for a block that is here but not to be served: the two must look the same. */
export class BlockUnavailable extends Error {
  readonly reason: 'missing' | 'blocked'
  readonly cid: CID

  constructor(reason: 'missing' | 'blocked', cid: CID) {
    super(`The block ${cid} is ${reason}`)
    this.reason = reason
    this.cid = cid
  }
}

/**
 * The blocks that one request may read, by multihash, identity CIDs too. It gives none that had stopped being served
 * when it was opened. Each call throws `BlockUnavailable` for a block that it cannot give. Bytes must not be changed.
 */
export interface BlockSource {
  get(cid: CID): Promise<Uint8Array>
  /** The length of a block, without reading it. */
  size(cid: CID): Promise<number>
  /** In order. Neighbours are looked up and read together, a bounded way ahead of the consumer. */
  getMany(cids: readonly CID[]): AsyncIterable<Uint8Array>
  /** A part of one block of any size, in pieces. `end` is exclusive. */
  read(cid: CID, start: number, end: number): AsyncIterable<Uint8Array>
}

export interface BlockSources {
  /** The blocks of every CAR that an account holds publicly. Reading stops when `signal` aborts. */
  public(signal?: AbortSignal): BlockSource
  /** The blocks of one CAR, whatever its visibility. The caller has checked the right to read it. */
  ofCar(holding: { account: string; digest: string }, signal?: AbortSignal): BlockSource
}
