import type { CID } from 'multiformats/cid'
import { type Fragment, perRow, type Sql } from '#server'
import { keyOf } from './multihashes.ts'

/** The condition that the blocklist has this multihash, a `bytea` expression. */
export const isBlocked = (sql: Sql, hash: Fragment) =>
  sql`exists (select from upload.blocked_blocks blocked where blocked.hash = ${hash} ${perRow(sql)})`

/** By multihash, and whether or not any CAR has the block. It holds at once, on every replica. */
export async function setBlockBlocked(sql: Sql, cid: CID, blocked: boolean): Promise<void> {
  const key = keyOf(cid)
  await sql.batch([
    sql`insert into upload.blocklist_version as v values (1, 1) on conflict (id) do update set version = v.version + 1`,
    blocked
      ? sql`insert into upload.blocked_blocks values (decode(${key}, 'hex')) on conflict do nothing`
      : sql`delete from upload.blocked_blocks where hash = decode(${key}, 'hex')`,
  ])
}
