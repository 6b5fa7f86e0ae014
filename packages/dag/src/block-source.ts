import type { CID } from 'multiformats/cid'
import { isInline } from './cid.ts'

/** `missing` also stands for a block that exists but may not be served, since the two must look the same. */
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
 * Where blocks come from: the service's index, a CAR on disk, or a gateway's response. Blocks are found by multihash,
 * identity CIDs included. Each call throws `BlockUnavailable` for a block that it cannot give. Callers must not modify
 * the bytes.
 */
export interface BlockSource {
  /** A source may report a block over `MAX_BLOCK_BYTES` as missing here, and give it only through `size` and `read`. */
  get(cid: CID): Promise<Uint8Array>
  /** The length of a block, if possible without reading it. */
  size(cid: CID): Promise<number>
  /** The blocks in order. A source may read neighbours together, a bounded way ahead of the consumer. */
  getMany(cids: readonly CID[]): AsyncIterable<Uint8Array>
  /** A range of one block of any size, in pieces. `end` is exclusive. */
  read(cid: CID, start: number, end: number): AsyncIterable<Uint8Array>
}

/** Makes a source from a function that gets one block. It never reads ahead, and answers identity CIDs itself. */
export function blockSourceOf(getStored: (cid: CID) => Promise<Uint8Array | undefined>): BlockSource {
  async function get(cid: CID): Promise<Uint8Array> {
    const bytes = isInline(cid) ? cid.multihash.digest : await getStored(cid)
    if (!bytes) throw new BlockUnavailable('missing', cid)
    return bytes
  }
  return {
    get,
    size: async (cid) => (await get(cid)).length,
    async *getMany(cids) {
      for (const cid of cids) yield await get(cid)
    },
    async *read(cid, start, end) {
      yield (await get(cid)).subarray(start, end)
    },
  }
}
