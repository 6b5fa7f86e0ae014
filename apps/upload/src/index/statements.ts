// What the statements of the index share.
import { type Connection, listOf, type Sql } from '#server'
import type { Page } from './spool.ts'

/** For work that a crash of Postgres may undo. Any later commit that waits for the disk makes it safe as well. */
export const withoutWaitingForDisk = (sql: Sql | Connection) =>
  sql`select set_config('synchronous_commit', 'off', true)`

/** Any two who insert rows of one CAR insert the same, so they may do it at once, and again after a crash. */
export const insertPages = (sql: Sql | Connection, pages: (Page & { car: number })[]) => sql`
  insert into upload.blocks (hash, car, start, size)
  select decode(key, 'hex'), p.car, start, size
  from json_to_recordset(${JSON.stringify(pages)}::text::json) p(car bigint, keys text[], starts bigint[], sizes bigint[]),
    lateral (select from upload.cars where id = p.car for share) still_wanted,
    unnest(keys, starts, sizes) b(key, start, size)
  order by 1 on conflict do nothing`

const LOCKS = { account: 0x63610001, digest: 0x63610002, stale: 0x63610003 }

/** Advisory locks, as the rows may not be there yet. Always taken in this order, so that replicas cannot deadlock. */
export function lock(sql: Sql | Connection, kind: keyof typeof LOCKS, ids: string[]) {
  const keys = [...new Set(ids.map((id) => Number.parseInt(id.slice(0, 8), 16) | 0))].sort((a, b) => a - b)
  return sql`select pg_advisory_xact_lock(${LOCKS[kind]}::int, key) from unnest(${listOf(keys)}::text::int[]) key`
}
