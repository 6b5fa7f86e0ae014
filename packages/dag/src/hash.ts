import { sha256 as portable } from '@noble/hashes/sha2.js'
import type { CID } from 'multiformats/cid'
import { hasSha256, nodeCrypto, sameBytes, sha256 } from '#protocol'
import type { RunningHash } from './hash-functions.ts'

/** WebCrypto cannot hash piece by piece. */
export function createSha256(): RunningHash {
  return nodeCrypto?.createHash('sha256') ?? portable.create()
}

export async function digestOf(bytes: Uint8Array): Promise<Uint8Array> {
  // Pages that are served over plain HTTP have no WebCrypto. Node's copies the bytes, which costs what its threads gain.
  if (nodeCrypto || !crypto.subtle) return sha256(bytes)
  return new Uint8Array(await crypto.subtle.digest('SHA-256', bytes as Uint8Array<ArrayBuffer>))
}

/** Whether these are the bytes of that block. Undefined if its hash function cannot be checked. */
export async function isBlockOf(cid: CID, bytes: Uint8Array): Promise<boolean | undefined> {
  const { code, digest } = cid.multihash
  if (hasSha256(cid)) return sameBytes(await digestOf(bytes), digest)
  const hashFunction = (await import('./hash-functions.ts')).HASH_FUNCTIONS.get(code)
  if (hashFunction?.length !== digest.length) return undefined
  const hash = hashFunction.create()
  hash.update(bytes)
  return sameBytes(hash.digest(), digest)
}
