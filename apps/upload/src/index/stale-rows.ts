import { byIndex, perRow, type Sql } from '#server'
import { lock, withoutWaitingForDisk } from './statements.ts'

const CARS = 200
const ROWS = 5000

/** Deletes a batch of the rows that an account paid for last, and so frees its room. Answers whether there were any. */
export async function deleteStaleRows(sql: Sql, account: string): Promise<boolean> {
  const [, , , [{ cars }]] = await sql.batch([
    byIndex(sql),
    withoutWaitingForDisk(sql),
    lock(sql, 'stale', [account]),
    sql<[{ cars: number }]>`
      with chosen as materialized (
        select car from upload.stale_blocks where account = ${account} order by car limit ${CARS}
      ), gone as (
        delete from upload.blocks where ctid = any(array(
          select b.ctid from chosen, lateral (select ctid from upload.blocks where car = chosen.car and size >= 0 ${perRow(sql)}) b
          limit ${ROWS}))
        returning car
      ), finished as (
        delete from upload.stale_blocks s using chosen where s.car = chosen.car and (select count(*) from gone) < ${ROWS}
      ), refunded as (
        update upload.stale_blocks s set blocks = greatest(0, blocks - g.rows)
        from (select car, count(*) as rows from gone group by car) g
        where s.car = g.car and (select count(*) from gone) = ${ROWS})
      select count(*) as cars from chosen`,
  ])
  return cars > 0
}
