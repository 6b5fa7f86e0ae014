// Deletes bytes that no one holds, and what uploads left behind.
import pLimit from 'p-limit'
import { DAY, HOUR, MINUTE } from '#protocol'
import { type Database, perRow } from '#server'
import type { Policy } from '../ledger/policy.ts'
import type { BlobStore } from '../store/store.ts'
import { strayFolders, strayUploads } from '../uploads/parts/leftovers.ts'
import type { Uploads } from '../uploads/uploads.ts'

const BATCH = 200
const SWEEP_EVERY = 10 * MINUTE

export interface BlobDeps {
  database: Database
  store: BlobStore
  policy: Policy
  now: () => number
}

/** The row goes first, under its lock. A new upload of the same content then makes a new row and a new blob. */
export async function retireUnheld({ database, policy, now }: BlobDeps): Promise<boolean> {
  const { count } = await database.sql`
    with retired as (
      delete from upload.contents where digest = any(array(
        select digest from upload.contents where trashed = 0 and unheld <= ${now() - policy.gracePeriod}
        order by unheld limit ${BATCH} for update skip locked))
      returning blob)
    insert into upload.garbage (blob, due) select blob, 0 from retired`
  return count === BATCH
}

export async function deleteGarbage({ database: { sql }, store, now }: BlobDeps): Promise<boolean> {
  const doomed = await sql<{ blob: string }[]>`
    update upload.garbage set doomed = true, due = ${now() + 5 * MINUTE}
    where blob = any(array(select blob from upload.garbage where due <= ${now()} order by due limit ${BATCH} for update skip locked))
    returning blob`
  if (doomed.length === 0) return false
  const blobs = doomed.map(({ blob }) => blob)
  await pLimit(8).map(blobs, (blob) => store.remove(blob))
  await sql`delete from upload.garbage where blob in ${sql(blobs)}`
  return doomed.length === BATCH
}

/** Parts without a row. Those of an upload that has ended are dropped at once, elsewhere. */
async function sweepParts({ database: { sql }, store, uploads, now }: BlobDeps & { uploads: Uploads }): Promise<void> {
  if (store.kind === 'disk') {
    for (const id of await strayFolders(sql, store)) await store.parts.drop({ id })
    await store.parts.sweepDrafts(now() - HOUR)
  } else if (await uploads.parts.areTaken()) {
    // A restore from a backup writes its blobs before their rows, so one that is young is left alone.
    for await (const upload of strayUploads(sql, store, 'blobs/', now())) {
      if ((upload.begun ?? now()) < now() - DAY) await store.parts.abort(upload)
    }
  }
}

/** Deletes half-written files, or staged objects that no pending Add names. */
export async function sweepAbandoned(deps: BlobDeps & { uploads: Uploads }): Promise<boolean> {
  const { store, now } = deps
  const { sql } = deps.database
  const [chore] = await sql<{ cursor: string | null }[]>`
    insert into upload.chores as c (name, due) values ('sweep', ${now() + SWEEP_EVERY})
    on conflict (name) do update set due = excluded.due where c.due <= ${now()}
    returning cursor`
  if (!chore) return false
  if (store.kind === 'disk')
    return Promise.all([store.sweepDrafts(now() - 6 * HOUR), sweepParts(deps)]).then(() => false)

  const { objects, next = null } = await store.listStaged(chore.cursor ?? undefined)
  const old = objects.filter(({ modified }) => modified < now() - HOUR)
  // A staging name is never given out twice, so one that is abandoned now stays so.
  const abandoned = await sql<{ digest: string; upload: string }[]>`
    select * from json_to_recordset(${JSON.stringify(old)}::text::json) t(digest text, upload uuid)
    where not exists (select from upload.holdings h where h.digest = decode(t.digest, 'hex') and h.upload = t.upload ${perRow(sql)})`
  await pLimit(8).map(abandoned, (slot) => store.removeStaged(slot))
  await sql`update upload.chores set cursor = ${next}, due = ${next ? 0 : now() + SWEEP_EVERY} where name = 'sweep'`
  if (next === null) await sweepParts(deps)
  return next !== null
}
