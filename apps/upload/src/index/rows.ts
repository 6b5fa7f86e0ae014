// Writes and deletes the rows of `cars` and `blocks`.
import { randomInt } from 'node:crypto'
import { byIndex, type Connection, perRow, type Sql } from '#server'
import { advisoryLock } from '../ledger/block-quota.ts'
import type { Holding } from './dependencies.ts'
import { hexOf, keyOf } from './multihashes.ts'
import type { Page } from './row-buffer.ts'
import type { Summary } from './scanner.ts'

const STALE_CARS_AT_ONCE = 200
const STALE_ROWS_AT_ONCE = 5000

/** For work that a crash of Postgres may undo. Any later commit that waits for the disk makes it durable as well. */
export const asynchronousCommit = (sql: Sql | Connection) => sql`select set_config('synchronous_commit', 'off', true)`

export interface ScannedCar {
  digest: string
  summary: Summary
  /** Whether a holding is charged for its blocks. Without that, it gets no rows. */
  isCharged: boolean
  /** All its rows, if they fit in one page. */
  page?: Page
}

/** Records the CARs that the index does not have completely. Those that are charged get an ID for their rows. */
export function saveCars(tx: Connection, cars: ScannedCar[], now: number) {
  const rows = cars.map(({ digest, summary: { root, checksums, ...summary }, isCharged, page }) => ({
    ...summary,
    digest,
    // Random, so that none is used again after the database has been restored. A clash retries the transaction.
    id: isCharged && summary.blocks > 0 ? randomInt(1, 2 ** 48) : null,
    complete: summary.blocks === 0 || (isCharged && page !== undefined),
    rows: isCharged ? new Set(page?.keys).size : 0,
    due: isCharged ? null : now,
    root: root && hexOf(root.bytes),
    rootHash: root && keyOf(root),
    checksums: checksums && hexOf(checksums),
  }))
  return tx`
    insert into upload.cars as c (digest, id, blocks, complete, rows, due, is_car, root, root_hash, kind, file_size, entry, checksums)
    select decode(digest, 'hex'), id, blocks, complete, rows, due, "isCar", decode(root, 'hex'), decode("rootHash", 'hex'),
      kind, "fileSize", entry, decode(checksums, 'hex')
    from json_to_recordset(${JSON.stringify(rows)}::text::json) t(digest text, id bigint, blocks bigint, complete boolean,
      rows bigint, due bigint, "isCar" boolean, root text, "rootHash" text, kind text, "fileSize" bigint, entry text, checksums text)
    on conflict (digest) do update
    set id = coalesce(c.id, excluded.id), blocks = excluded.blocks, complete = excluded.complete, rows = excluded.rows,
      due = excluded.due, is_car = excluded.is_car, root = excluded.root, root_hash = excluded.root_hash,
      kind = excluded.kind, file_size = excluded.file_size, entry = excluded.entry, checksums = excluded.checksums
    where not c.complete`
}

/** Idempotent, as all who scan a CAR find the same rows. It does nothing for a CAR that has lost its ID meanwhile. */
export const insertPages = (sql: Sql | Connection, pages: (Page & { digest: string })[]) => sql`
  insert into upload.blocks (hash, car, start, size, checksum)
  select decode(key, 'hex'), c.id, start, size, checksum
  from json_to_recordset(${JSON.stringify(pages)}::text::json)
      p(digest text, keys text[], starts bigint[], sizes bigint[], checksums int[]),
    lateral (select id from upload.cars where digest = decode(p.digest, 'hex') and id is not null for share) c,
    unnest(keys, starts, sizes, checksums) b(key, start, size, checksum)
  order by 1 on conflict do nothing`

/**
 * Takes their IDs from the CARs that no holding is charged for any more, and from those to be indexed anew, and lists
 * the rows under those IDs for deletion. Until they are deleted, the rows of the former count against the given account.
 */
export const retireRows = (tx: Connection, cars: (Holding & { replace: boolean })[], now: number) => tx`
  with retired as materialized (
    select distinct on (c.digest) c.digest, id, blocks, account, replace
    from json_to_recordset(${JSON.stringify(cars)}::text::json) t(digest text, account uuid, replace boolean)
      join upload.cars c on c.digest = decode(t.digest, 'hex')
    where replace or not exists (select from upload.charges where digest = c.digest and state <> 'refused' ${perRow(tx)})
  ), listed as (
    insert into upload.stale_blocks (car, account, blocks)
    select id, account, case when replace then 0 else blocks end from retired where id is not null)
  update upload.cars c set id = null, rows = 0, complete = c.blocks = 0 and not replace, due = ${now}
  from retired where c.digest = retired.digest`

/** Deletes a batch of the listed rows that count against an account. Resolves to whether there were any. */
export async function deleteStaleRows(sql: Sql, account: string): Promise<boolean> {
  const [, , , [{ cars }]] = await sql.batch([
    byIndex(sql),
    asynchronousCommit(sql),
    advisoryLock(sql, 'staleRows', [account]),
    sql<[{ cars: number }]>`
      with chosen as materialized (
        select car from upload.stale_blocks where account = ${account} order by car limit ${STALE_CARS_AT_ONCE}
      ), deleted as (
        delete from upload.blocks where ctid = any(array(
          select b.ctid from chosen, lateral (select ctid from upload.blocks where car = chosen.car and size >= 0 ${perRow(sql)}) b
          limit ${STALE_ROWS_AT_ONCE}))
        returning car
      ), finished as (
        delete from upload.stale_blocks s using chosen
        where s.car = chosen.car and (select count(*) from deleted) < ${STALE_ROWS_AT_ONCE}
      ), refunded as (
        update upload.stale_blocks s set blocks = greatest(0, blocks - d.rows)
        from (select car, count(*) as rows from deleted group by car) d
        where s.car = d.car and (select count(*) from deleted) = ${STALE_ROWS_AT_ONCE})
      select count(*) as cars from chosen`,
  ])
  return cars > 0
}
