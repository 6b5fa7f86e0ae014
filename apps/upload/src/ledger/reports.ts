// Who holds what, for the operator's commands.
import type { Fragment } from 'postgres'
import type { Sql } from '#server'
import { UPLOADS_PER_RESERVATION } from './quota.ts'

export interface ItemCounts {
  stored: number
  private: number
  privateBytes: number
  trash: number
  trashBytes: number
}

export async function countItems(sql: Sql, account: string): Promise<ItemCounts> {
  const [counts] = await sql<[ItemCounts]>`
    select * from
      (select count(*) as stored, count(*) filter (where private) as private,
          coalesce(sum(size) filter (where private), 0)::bigint as "privateBytes"
        from (select distinct digest, size, private from upload.holdings where account = ${account} and upload is null) h) held,
      (select count(*) as trash, coalesce(sum(size), 0)::bigint as "trashBytes"
        from upload.trash where account = ${account} and removed is not null) removed`
  return counts
}

/** SQL: a row `(digest, account, stored, private, added)` for each holding of the digests that the subquery selects. */
export const holdingsOf = (sql: Sql, digests: Fragment) => sql`
  select digest, account, bool_or(upload is null) as stored, min(added) as added,
    coalesce(bool_and(private) filter (where upload is null), bool_and(private)) as private
  from upload.holdings where digest in (${digests}) group by digest, account`

/** SQL: one row `(used, reserved, pending, trashed)` with what the counters of an account (`uuid`) should be. */
export const expectedCounters = (sql: Sql, account: Fragment) => sql`
  select coalesce(sum(size) filter (where upload is null), 0)::bigint + (
      select coalesce(sum(stored_bytes - trashed_bytes), 0)::bigint from upload.projects
      where account = ${account} and removed is null) as used,
    coalesce(sum(size) filter (where not has_item and rank % ${UPLOADS_PER_RESERVATION} = 0), 0)::bigint as reserved,
    count(upload) as pending,
    (select coalesce(sum(size), 0)::bigint from upload.trash where account = ${account} and aged) +
      (select coalesce(sum(evictable_bytes), 0)::bigint from upload.projects where account = ${account}) as trashed
  from (
    select size, upload, bool_or(upload is null) over (partition by digest) as has_item,
      row_number() over (partition by digest order by size desc nulls last) - 1 as rank
    from (select distinct digest, upload, size from upload.holdings where account = ${account}) h) ranked`

/** SQL: whether a pending upload was due to be polled before this time. */
export const hasUploadDueBefore = (sql: Sql, time: number) =>
  sql`exists (select from upload.holdings where due < ${time})`
