// The secret that seals the projects' keys. The database holds it only encrypted with the service's key, so every replica
// that has this key has the secret, and a dump of the database does not. A rotation encrypts it for the new key too.
import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto'
import { eq, inArray } from 'drizzle-orm'
import type { Signer } from '#protocol'
import type { Database } from '#server'
import { serviceKeys } from './schema/core.ts'
import { projectSecrets } from './schema/secrets.ts'

const PURPOSE = 'carport project secret 1'
/** AES Key Wrap and its default initial value, from RFC 3394. It detects a wrong key. */
const [KEY_WRAP, KEY_WRAP_IV] = ['id-aes256-wrap', Buffer.alloc(8, 0xa6)]

/** Ed25519 signatures are deterministic, and this one is never sent anywhere: it is as secret as the key. */
async function wrappingKey(signer: Signer): Promise<Uint8Array> {
  return new Uint8Array(hkdfSync('sha256', await signer.sign(Buffer.from(PURPOSE)), '', PURPOSE, 32))
}

async function storeOnce({ orm }: Database, signer: Signer, secret: Uint8Array): Promise<void> {
  const cipher = createCipheriv(KEY_WRAP, await wrappingKey(signer), KEY_WRAP_IV)
  const wrapped = Buffer.concat([cipher.update(secret), cipher.final()])
  await orm.insert(projectSecrets).values({ did: signer.did(), wrapped }).onConflictDoNothing()
}

/** The first replica to ask creates it. */
export async function loadProjectSecret(database: Database, signer: Signer): Promise<Uint8Array> {
  const [row] = await database.orm.select().from(projectSecrets).where(eq(projectSecrets.did, signer.did()))
  if (!row) {
    await storeOnce(database, signer, randomBytes(32))
    return loadProjectSecret(database, signer)
  }
  const decipher = createDecipheriv(KEY_WRAP, await wrappingKey(signer), KEY_WRAP_IV)
  return Buffer.concat([decipher.update(row.wrapped), decipher.final()])
}

export async function passOnProjectSecret(database: Database, former: Signer, next: Signer): Promise<void> {
  await storeOnce(database, next, await loadProjectSecret(database, former))
}

/** Runs once a replica has started with a sound key. Until then, a rotation that was cut off may still need the stolen one. */
export async function dropStolenSecrets({ orm }: Database): Promise<void> {
  const stolen = orm.select({ did: serviceKeys.did }).from(serviceKeys).where(eq(serviceKeys.stolen, true))
  await orm.delete(projectSecrets).where(inArray(projectSecrets.did, stolen))
}
