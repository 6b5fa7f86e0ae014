// Deletes bytes that no one holds.
import pLimit from 'p-limit'
import { MINUTE } from '#protocol'
import type { Database } from '#server'
import type { Policy } from '../ledger/policy.ts'
import type { BlobStore } from '../store/store.ts'

const BATCH = 200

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
  const claimed = await sql<{ blob: string }[]>`
    update upload.garbage set doomed = true, due = ${now() + 5 * MINUTE}
    where blob = any(array(select blob from upload.garbage where due <= ${now()} order by due limit ${BATCH} for update skip locked))
    returning blob`
  if (claimed.length === 0) return false
  const blobs = claimed.map(({ blob }) => blob)
  await pLimit(8).map(blobs, (blob) => store.remove(blob))
  await sql`delete from upload.garbage where blob in ${sql(blobs)}`
  return claimed.length === BATCH
}
