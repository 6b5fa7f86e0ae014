// Temporary data in the store that belongs to no upload: after a crash, a late PUT, or a restore of the database.
import { type Database, perRow, type Sql } from '#server'
import { isPendingUpload } from '../ledger/uploads.ts'
import type { BlobStore, TemporaryData } from '../store/store.ts'

const BATCH = 500

export interface LeftoverDeps {
  database: Database
  store: BlobStore
  now: () => number
}

/** Rows are written before the data that they own, and IDs are never reused, so what has no owner now never will. */
async function withoutOwner(sql: Sql, batch: TemporaryData[], now: number): Promise<TemporaryData[]> {
  if (batch.length === 0) return []
  const owners = JSON.stringify(batch.map(({ staged, partsId, blob }, at) => ({ at, ...staged, partsId, blob })))
  const rows = await sql<{ at: number }[]>`
    select at from json_to_recordset(${owners}::text::json) t(at integer, digest text, upload uuid, "partsId" uuid, blob text)
    where not ${isPendingUpload(sql, sql`decode(t.digest, 'hex')`, sql`t.upload`)}
      and not exists (select from upload.parted_uploads p where p.id = t."partsId" ${perRow(sql)})
      and not exists (select from upload.parted_uploads p where p.blob = t.blob)
      and not exists (select from upload.garbage g where g.blob = t.blob and not doomed and due > ${now} ${perRow(sql)})`
  return rows.flatMap(({ at }) => batch[at] ?? [])
}

export async function* listLeftovers({ database: { sql }, store, now }: LeftoverDeps): AsyncGenerator<TemporaryData> {
  const batch: TemporaryData[] = []
  for await (const data of store.listTemporary()) {
    if (batch.push(data) === BATCH) yield* await withoutOwner(sql, batch.splice(0), now())
  }
  yield* await withoutOwner(sql, batch, now())
}

/** It is idempotent, so every replica may run it. */
export async function deleteLeftovers(deps: LeftoverDeps, signal: AbortSignal): Promise<false> {
  for await (const { expires, remove } of listLeftovers(deps)) {
    signal.throwIfAborted()
    if (expires !== undefined && expires < deps.now()) await remove()
  }
  return false
}
