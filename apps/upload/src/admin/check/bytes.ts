// The store against the rows. Uploads and background jobs go on meanwhile, so whatever looks wrong is looked at again.
import pLimit from 'p-limit'
import { createLog, perRow, type Sql } from '#server'
import { linkTo } from '../../database/digest.ts'
import { type Content, DamageTracker, type Fault } from '../../index/integrity/damage.ts'
import { blobPath } from '../../store/blob.ts'
import type { BlobStore } from '../../store/store.ts'
import type { AdminDeps } from '../dependencies.ts'
import { projectsWithPack } from '../project-reports.ts'
import type { Findings } from './findings.ts'
import { checkLeftovers } from './leftovers.ts'
import { SHARDS } from './shards.ts'

const AT_ONCE = 8

const FAULTS: Record<Fault, string> = {
  missing: 'is missing',
  unreadable: 'cannot be read',
  changed: 'does not match the CID',
  truncated: 'is too short',
  'too long': 'is too long',
}

async function describeFault(store: BlobStore, { blob, size }: Content, fault: Fault): Promise<string> {
  const found = fault === 'truncated' || fault === 'too long' ? await store.size(blob) : undefined
  return found === undefined ? FAULTS[fault] : `has ${found} bytes, not ${size}`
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

/** Compares sizes, and hashes the CARs that are marked as damaged, or with `hash` all. It sets and clears marks. */
export async function checkBytes(
  deps: AdminDeps,
  { store, hash }: { store: BlobStore; hash: boolean },
  findings: Findings,
): Promise<string> {
  const { sql } = deps.database
  const limit = pLimit(AT_ONCE)
  const damage = new DamageTracker({ ...deps, store, log: createLog('silent') })
  let [count, bytes, isOutage] = [0, 0, false]
  for (const { prefix, from, to } of SHARDS) {
    const rows = await sql<(Content & { damaged: boolean })[]>`
      select encode(digest, 'hex') as digest, size, blob, damaged from upload.contents
      where digest between decode(${from}, 'hex') and decode(${to}, 'hex')`
    const listed = await store.list(prefix)
    const suspects = rows.filter(({ blob, size, damaged }) => hash || damaged || listed.get(blob) !== size)
    for (const { blob, size } of rows) {
      listed.delete(blob)
      bytes += size
    }
    count += rows.length

    await limit.map(suspects, async (row) => {
      const verdict = await (hash || row.damaged ? damage.checkHash(row) : damage.checkSize(row))
      if (verdict.status === 'intact') return
      isOutage ||= verdict.status === 'outage'
      const [still] = await sql<{ holders: number }[]>`
        select holders from upload.contents where digest = decode(${row.digest}, 'hex') and blob = ${row.blob}`
      const text = `${linkTo(row.digest)}: its blob ${blobPath(row.blob)} ${await describeFault(store, row, verdict.fault)}.`
      const projects = (await projectsWithPack(sql, row.digest)).map(({ as, name }) => `${name} of ${as}`)
      if (projects.length > 0) findings.fault(`${text} It is a pack of the project ${projects.join(', ')}.`)
      else if (still?.holders) findings.fault(text)
      else if (still) findings.warn(`${text} No one holds it.`)
    })
    await limit.map(await unrecorded(sql, [...listed.keys()]), async (blob) => {
      const gone = blob.startsWith(prefix) && (await store.size(blob)) === undefined
      if (!gone) findings.warn(`The blob ${prefix}/${blob} has no row, so it is never served or deleted.`)
    })
  }
  if (isOutage) {
    findings.warn(
      'Most blobs are missing, so they were not marked as damaged. Is the store mounted, and the right one?',
    )
  }
  await checkLeftovers(deps, store, findings)
  if (store.space) {
    const { free, keptFree } = await store.space.measure()
    if (free < keptFree) findings.warn(`The disk has ${free} bytes free. Uploads are refused below ${keptFree}.`)
  }
  return `the ${hash ? 'hashes' : 'sizes'} of ${count} ${count === 1 ? 'CAR' : 'CARs'}, ${bytes} bytes in all`
}
