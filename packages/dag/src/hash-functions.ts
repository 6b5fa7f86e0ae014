// `#dag/hashes`: the hash functions that blocks are checked with. It is apart so that browsers load it only on demand.
import { blake2b, blake2s } from '@noble/hashes/blake2.js'
import { blake3 } from '@noble/hashes/blake3.js'
import { sha256, sha384, sha512 } from '@noble/hashes/sha2.js'
import { keccak_256, sha3_224, sha3_256, sha3_384, sha3_512 } from '@noble/hashes/sha3.js'
import { nodeCrypto } from '#protocol'

export interface RunningHash {
  update(bytes: Uint8Array): unknown
  digest(): Uint8Array
}

export interface HashFunction {
  /** Of a digest, in bytes. */
  length: number
  create(): RunningHash
}

const hashFunction = (length: number, portable: () => RunningHash, nativeName?: string): HashFunction => ({
  length,
  create: () => (nativeName && nodeCrypto ? nodeCrypto.createHash(nativeName) : portable()),
})

/** By multihash code. SHA-1, MD5 and truncated digests are left out, since two blocks could be made to share a CID. */
export const HASH_FUNCTIONS: ReadonlyMap<number, HashFunction> = new Map([
  [0x12, hashFunction(32, sha256.create, 'sha256')],
  [0x13, hashFunction(64, sha512.create, 'sha512')],
  [0x14, hashFunction(64, sha3_512.create, 'sha3-512')],
  [0x15, hashFunction(48, sha3_384.create, 'sha3-384')],
  [0x16, hashFunction(32, sha3_256.create, 'sha3-256')],
  [0x17, hashFunction(28, sha3_224.create, 'sha3-224')],
  [0x1b, hashFunction(32, keccak_256.create)],
  [0x1e, hashFunction(32, blake3.create)],
  [0x20, hashFunction(48, sha384.create, 'sha384')],
  [0xb220, hashFunction(32, () => blake2b.create({ dkLen: 32 }))],
  [0xb240, hashFunction(64, blake2b.create, 'blake2b512')],
  [0xb260, hashFunction(32, blake2s.create)],
])
