// What is in the store and has no row: after a restore of the database, or a crash at a bad moment.
import { perRow, type Sql } from '#server'
import type { DiskStore } from '../../store/disk/disk-store.ts'
import type { OpenUpload } from '../../store/s3/parts.ts'
import type { S3Store } from '../../store/s3/s3-store.ts'

const BATCH = 500

/** The ids of folders of parts. A row is made before its folder and deleted after it. */
export async function strayFolders(sql: Sql, store: DiskStore): Promise<string[]> {
  const ids = await store.parts.list()
  if (ids.length === 0) return []
  const rows = await sql<{ id: string }[]>`
    select id from json_array_elements_text(${JSON.stringify(ids)}::text::json) t(id)
    where not exists (select from upload.parted_uploads p where p.id = t.id::uuid ${perRow(sql)})`
  return rows.map(({ id }) => id)
}

async function unrecorded(sql: Sql, uploads: OpenUpload[], now: number): Promise<OpenUpload[]> {
  if (uploads.length === 0) return []
  const named = uploads.map(({ key, handle }, at) => ({ at, handle, blob: key.slice(key.lastIndexOf('/') + 1) }))
  // A blob that the service writes itself has only its garbage row.
  const rows = await sql<{ at: number }[]>`
    select at from json_to_recordset(${JSON.stringify(named)}::text::json) t(at integer, handle text, blob text)
    left join upload.parted_uploads p using (blob)
    where case when p.id is not null then p.handle <> t.handle
      else not exists (select from upload.garbage g where g.blob = t.blob and not doomed and due > ${now} ${perRow(sql)}) end`
  return rows.flatMap(({ at }) => uploads[at] ?? [])
}

/** The multipart uploads below `prefix` that nothing is known to be at work on. */
export async function* strayUploads(sql: Sql, store: S3Store, prefix: string, now: number): AsyncGenerator<OpenUpload> {
  const batch: OpenUpload[] = []
  for await (const upload of store.parts.list(prefix)) {
    if (batch.push(upload) === BATCH) yield* await unrecorded(sql, batch.splice(0), now)
  }
  yield* await unrecorded(sql, batch, now)
}
