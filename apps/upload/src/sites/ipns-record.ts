// The signed record by which other IPFS nodes learn a project's current version.
import { LRUCache } from 'lru-cache'
import { CID } from 'multiformats/cid'
import { DAY, HOUR, MINUTE } from '#protocol'
import type { Database } from '#server'
import { isActive } from '../database/deletions.ts'
import { isAddressBlocked } from '../database/domains.ts'
import { unsealKey } from '../projects/keys.ts'

/** As long as the DHT keeps a record. */
const VALIDITY = 2 * DAY
/** How long other nodes may go on with a record before they ask again. */
const TTL = MINUTE

/** Gives a marshalled record, or `undefined` for a project that is not served. */
export type IpnsRecords = (id: string) => Promise<Uint8Array | undefined>

interface Deps {
  database: Database
  projectSecret: Uint8Array
  now: () => number
}

async function sign(seed: Uint8Array, root: CID, sequence: number, expires: number): Promise<Uint8Array> {
  // These libraries take long to load, and most services are never asked for a record.
  const [ipns, { generateKeyPairFromSeed }] = await Promise.all([import('ipns'), import('@libp2p/crypto/keys')])
  const key = await generateKeyPairFromSeed('Ed25519', seed)
  const [validity, options] = [new Date(expires).toISOString(), { ttlNs: BigInt(TTL) * 1_000_000n }]
  return ipns.marshalIPNSRecord(
    await ipns.createIPNSRecordWithExpiration(key, `/ipfs/${root}`, sequence, validity, options),
  )
}

export function createIpnsRecords({ database: { sql }, projectSecret, now }: Deps): IpnsRecords {
  const signed = new LRUCache<string, Uint8Array>({ max: 4096 })
  return async (id) => {
    const [project] = await sql<{ sealedKey: Uint8Array; sequence: number; root: Uint8Array }[]>`
      select sealed_key as "sealedKey", sequence, root
      from upload.projects p join upload.project_versions v on v.project = p.seq and v.version = p.current
      where p.id = ${id} and not p.private and p.removed is null and ${isActive(sql, sql`p.account`)}
        and not ${isAddressBlocked(sql, sql`p.id`)}`
    if (!project) return undefined
    const { sealedKey, sequence, root } = project
    // Within one hour, all replicas sign the very same bytes.
    const expires = Math.ceil(now() / HOUR) * HOUR + VALIDITY
    const key = `${id} ${sequence} ${expires}`
    const record =
      signed.get(key) ?? (await sign(unsealKey(projectSecret, id, sealedKey), CID.decode(root), sequence, expires))
    signed.set(key, record)
    return record
  }
}
