// What `carport admin backup` and `restore` need to know of the upload service's tables.
import { eq } from 'drizzle-orm'
import { listOf } from '#server'
import { contents, jobCheckpoints } from '../database/schema/core.ts'
import { markDamaged } from '../index/integrity/damage.ts'
import { LAST_BACKUP } from '../jobs/metrics.ts'
import { forgetAllParts, releaseAll } from '../ledger/purge.ts'
import type { AdminDeps } from './dependencies.ts'

export async function currentBlob({ database }: AdminDeps, digest: string): Promise<string | undefined> {
  const [row] = await database.orm.select({ blob: contents.blob }).from(contents).where(eq(contents.digest, digest))
  return row?.blob
}

/** Tells this database, and those restored from its backups, from any other, even one that has the same keys. */
export async function databaseId({ database: { sql } }: AdminDeps): Promise<string> {
  const [{ id }] = await sql<[{ id: string }]>`
    insert into upload.chores as c (name, due, cursor) values ('database', 0, gen_random_uuid()::text)
    on conflict (name) do update set cursor = c.cursor returning cursor as id`
  return id
}

export async function noteBackup({ database }: AdminDeps, time: number): Promise<void> {
  await database.orm
    .insert(jobCheckpoints)
    .values({ name: LAST_BACKUP, due: time })
    .onConflictDoUpdate({ target: jobCheckpoints.name, set: { due: time } })
}

/** One that has been started, and that no one has joined, is still empty. */
export async function isEmpty({ database: { sql } }: AdminDeps): Promise<boolean> {
  const [used] = await sql`
    select where exists (select from upload.accounts) or exists (select from upload.keys) or exists (select from upload.contents)`
  return !used
}

/**
 * A backup lacks the bytes that no one held, the parts of unfinished uploads, and what was `gone` before it was copied.
 * What could not be restored is marked as damaged, so that the next Add or push sends it.
 */
export async function settleRestore(deps: AdminDeps, gone: string[], lost: string[] = []): Promise<void> {
  const { sql } = deps.database
  for (const digest of gone) await releaseAll(deps, { digest })
  await markDamaged(sql, sql`encode(digest, 'hex') = any(${listOf(lost)}::text::text[])`, deps.now())
  await forgetAllParts(sql)
  await sql`delete from upload.parted_uploads`
  await sql`
    with retired as (delete from upload.contents where holders = 0 and trashed = 0 returning blob)
    insert into upload.garbage (blob, due) select blob, ${deps.now() + deps.policy.gracePeriod}::bigint from retired`
}
