// The hashes that blocks are checked with, and the keys that blocks are found by.
import { createHash } from 'node:crypto'
import { blake2b, blake2s } from '@noble/hashes/blake2.js'
import { blake3 } from '@noble/hashes/blake3.js'
import { keccak_256 } from '@noble/hashes/sha3.js'
import { varint } from 'multiformats'
import type { CID } from 'multiformats/cid'

export const IDENTITY = 0x00

export interface RunningHash {
  update(bytes: Uint8Array): unknown
  digest(): Uint8Array
}

export interface Algorithm {
  /** A multihash's code and length, in hex. With the digest after it, that is the block's key. */
  prefix: string
  create(): RunningHash
}

export const hexOf = (bytes: Uint8Array): string =>
  Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('hex')

const algorithmId = (code: number, length: number): string => `${code} ${length}`

function algorithm(code: number, length: number, create: () => RunningHash): [string, Algorithm] {
  const prefix = hexOf(varint.encodeTo(code, new Uint8Array(varint.encodingLength(code)))) + length.toString(16)
  return [algorithmId(code, length), { prefix, create }]
}

/** Not SHA-1, MD5 or shortened digests: with those, two blocks could be made to share a CID. */
const ALGORITHMS = new Map([
  algorithm(0x12, 32, () => createHash('sha256')),
  algorithm(0x13, 64, () => createHash('sha512')),
  algorithm(0x14, 64, () => createHash('sha3-512')),
  algorithm(0x15, 48, () => createHash('sha3-384')),
  algorithm(0x16, 32, () => createHash('sha3-256')),
  algorithm(0x17, 28, () => createHash('sha3-224')),
  algorithm(0x1b, 32, () => keccak_256.create()),
  algorithm(0x1e, 32, () => blake3.create()),
  algorithm(0x20, 48, () => createHash('sha384')),
  algorithm(0xb220, 32, () => blake2b.create({ dkLen: 32 })),
  algorithm(0xb240, 64, () => createHash('blake2b512')),
  algorithm(0xb260, 32, () => blake2s.create()),
])

export const algorithmOf = (code: number, length: number): Algorithm | undefined =>
  ALGORITHMS.get(algorithmId(code, length))

const LONGEST_KEY = 128

/** The multihash in hex. A long one, which no stored block has, is cut down to a key that no other multihash has. */
export function keyOf({ multihash: { bytes } }: CID): string {
  return bytes.length <= LONGEST_KEY ? hexOf(bytes) : `0000${createHash('sha256').update(bytes).digest('hex')}`
}
