// The store against the rows. Uploads and background jobs go on meanwhile, so whatever looks wrong is looked at again.
import pLimit from 'p-limit'
import { perRow, type Sql } from '#server'
import { linkTo } from '../../database/digest.ts'
import { blobPath } from '../../store/blob.ts'
import { measure } from '../../store/measure.ts'
import type { BlobStore } from '../../store/store.ts'
import type { AdminDeps } from '../dependencies.ts'
import type { Findings } from './findings.ts'
import { checkLeftovers } from './leftovers.ts'
import { SHARDS } from './shards.ts'

const AT_ONCE = 8

interface Row {
  digest: string
  size: number
  blob: string
}

async function damageOf(store: BlobStore, { digest, size, blob }: Row, hash: boolean): Promise<string | undefined> {
  const found = await store.size(blob)
  if (found !== size) return found === undefined ? 'is missing' : `has ${found} bytes, not ${size}`
  if (!hash) return undefined
  const bytes = await store.read(blob)
  if (!bytes) return 'is missing'
  return (await measure(bytes, size)).digest === digest ? undefined : 'does not match the CID'
}

/** Those of these blobs that are neither content nor listed for deletion. A blob passes between the two atomically. */
async function unrecorded(sql: Sql, blobs: string[]): Promise<string[]> {
  if (blobs.length === 0) return []
  const named = blobs.map((blob) => ({ blob, digest: /^[0-9a-f]{64}/.exec(blob)?.[0] }))
  const rows = await sql<{ blob: string }[]>`
    select blob from json_to_recordset(${JSON.stringify(named)}::text::json) t(blob text, digest text)
    where not exists (select from upload.contents c where c.digest = decode(t.digest, 'hex') and c.blob = t.blob ${perRow(sql)})
      and not exists (select from upload.garbage g where g.blob = t.blob ${perRow(sql)})`
  return rows.map(({ blob }) => blob)
}

/** Compares sizes; with `hash`, reads every byte as well. */
export async function checkBytes(
  deps: AdminDeps,
  { store, hash }: { store: BlobStore; hash: boolean },
  findings: Findings,
): Promise<string> {
  const { sql } = deps.database
  const limit = pLimit(AT_ONCE)
  let [count, bytes] = [0, 0]
  for (const { prefix, from, to } of SHARDS) {
    const rows = await sql<Row[]>`
      select encode(digest, 'hex') as digest, size, blob from upload.contents
      where digest between decode(${from}, 'hex') and decode(${to}, 'hex')`
    const listed = await store.list(prefix)
    const suspects = rows.filter(({ blob, size }) => hash || listed.get(blob) !== size)
    for (const { blob, size } of rows) {
      listed.delete(blob)
      bytes += size
    }
    count += rows.length

    await limit.map(suspects, async (row) => {
      const damage = await damageOf(store, row, hash)
      if (!damage) return
      const [still] = await sql<{ holders: number }[]>`
        select holders from upload.contents where digest = decode(${row.digest}, 'hex') and blob = ${row.blob}`
      const text = `${linkTo(row.digest)}: its blob ${blobPath(row.blob)} ${damage}.`
      if (still?.holders) findings.fault(text)
      else if (still) findings.warn(`${text} No one holds it.`)
    })
    await limit.map(await unrecorded(sql, [...listed.keys()]), async (blob) => {
      const gone = blob.startsWith(prefix) && (await store.size(blob)) === undefined
      if (!gone) findings.warn(`The blob ${prefix}/${blob} has no row, so it is never served or deleted.`)
    })
  }
  await checkLeftovers(deps, store, findings)
  if (store.space) {
    const { free, keptFree } = await store.space.measure()
    if (free < keptFree) findings.warn(`The disk has ${free} bytes free. Uploads are refused below ${keptFree}.`)
  }
  return `the ${hash ? 'hashes' : 'sizes'} of ${count} ${count === 1 ? 'CAR' : 'CARs'}, ${bytes} bytes in all`
}
