// The key behind a project's address. The database holds it only encrypted, with a secret that lies in the key files.
import { createCipheriv, createDecipheriv, createPrivateKey, createPublicKey, randomBytes } from 'node:crypto'
import { base36 } from 'multiformats/bases/base36'
import { CID } from 'multiformats/cid'
import { identity } from 'multiformats/hashes/identity'

const CIPHER = 'aes-256-gcm'
const [NONCE_BYTES, TAG_BYTES] = [12, 16]
const LIBP2P_KEY_CODEC = 0x72
/** What goes before the 32 bytes of an Ed25519 key: of a seed in PKCS #8, and of a public key in libp2p's protobuf. */
const PKCS8_PREFIX = Buffer.from('302e020100300506032b657004220420', 'hex')
const LIBP2P_PREFIX = Buffer.from('08011220', 'hex')

function ipnsNameOf(seed: Uint8Array): string {
  const key = createPrivateKey({ key: Buffer.concat([PKCS8_PREFIX, seed]), format: 'der', type: 'pkcs8' })
  const publicKey = createPublicKey(key).export({ format: 'der', type: 'spki' }).subarray(-32)
  return CID.createV1(LIBP2P_KEY_CODEC, identity.digest(Buffer.concat([LIBP2P_PREFIX, publicKey]))).toString(base36)
}

/** The ID is authenticated too, so that no row of the database can be given the key of another. */
export function sealKey(secret: Uint8Array, id: string, seed: Uint8Array): Uint8Array {
  const nonce = randomBytes(NONCE_BYTES)
  const cipher = createCipheriv(CIPHER, secret, nonce).setAAD(Buffer.from(id))
  return Buffer.concat([nonce, cipher.update(seed), cipher.final(), cipher.getAuthTag()])
}

/** The Ed25519 seed. Throws if it was sealed with another secret. */
export function unsealKey(secret: Uint8Array, id: string, sealed: Uint8Array): Uint8Array {
  const decipher = createDecipheriv(CIPHER, secret, sealed.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES })
  decipher.setAAD(Buffer.from(id)).setAuthTag(sealed.subarray(-TAG_BYTES))
  return Buffer.concat([decipher.update(sealed.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()])
}

export function generateProjectKey(secret: Uint8Array): { id: string; sealedKey: Uint8Array } {
  const seed = randomBytes(32)
  const id = ipnsNameOf(seed)
  return { id, sealedKey: sealKey(secret, id, seed) }
}
