// The hashes that blocks are checked with, and the keys that blocks are found by.
import { createHash } from 'node:crypto'
import { varint } from 'multiformats'
import type { CID } from 'multiformats/cid'
import { HASH_FUNCTIONS, type HashFunction } from '#dag/hashes'

export { IDENTITY } from '#dag'

export interface Algorithm extends HashFunction {
  /** A multihash's code and length, in hex. With the digest after it, that is the block's key. */
  prefix: string
}

export const hexOf = (bytes: Uint8Array): string =>
  Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('hex')

const ALGORITHMS = new Map<number, Algorithm>()
for (const [code, hash] of HASH_FUNCTIONS) {
  const prefix = hexOf(varint.encodeTo(code, new Uint8Array(varint.encodingLength(code)))) + hash.length.toString(16)
  ALGORITHMS.set(code, { ...hash, prefix })
}

export function algorithmOf(code: number, length: number): Algorithm | undefined {
  const algorithm = ALGORITHMS.get(code)
  return algorithm?.length === length ? algorithm : undefined
}

const MAX_KEY_BYTES = 128

/** The multihash in hex. A long one, which no stored block has, is cut down to a key that no other multihash has. */
export function keyOf({ multihash: { bytes } }: CID): string {
  return bytes.length <= MAX_KEY_BYTES ? hexOf(bytes) : `0000${createHash('sha256').update(bytes).digest('hex')}`
}
