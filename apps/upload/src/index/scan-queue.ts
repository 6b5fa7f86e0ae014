// Scans the blobs whose rows the index lacks: those from before it existed, and those that had to wait for room.

import { MINUTE, SECOND } from '#protocol'
import { byIndex } from '#server'
import type { Target } from '../ledger/arrive.ts'
import type { IndexDeps } from './dependencies.ts'
import type { Indexer } from './indexer.ts'

/** Short, and renewed, so that the work of a replica that was killed is soon taken up. */
const LEASE = 10 * SECOND
const RETRY = MINUTE
const CARS_AT_ONCE = 16
const BYTES_AT_ONCE = 16 * 1024 * 1024

export async function scanQueued({ database: { sql }, log, now }: IndexDeps, indexer: Indexer): Promise<boolean> {
  const [, claimed] = await sql.batch([
    byIndex(sql),
    sql<Target[]>`
      with next as materialized (
        select digest, account, scan_at, (select coalesce(max(size), 0) from upload.contents where digest = g.digest) as size
        from upload.charges g where scan_at <= ${now()} order by scan_at limit ${CARS_AT_ONCE} for update skip locked)
      update upload.charges g set scan_at = ${now() + LEASE}
      from (select *, sum(size) over (order by scan_at rows unbounded preceding) - size as ahead from next) n
      where g.digest = n.digest and g.account = n.account and n.ahead < ${BYTES_AT_ONCE}
      returning g.account, encode(g.digest, 'hex') as digest`,
  ])

  const postpone = ({ account, digest }: Target, by: number): Promise<unknown> =>
    sql`update upload.charges set scan_at = ${now() + by}
      where digest = decode(${digest}, 'hex') and account = ${account} and scan_at is not null`.catch(() => {})

  async function scan(target: Target): Promise<void> {
    const renewal = setInterval(() => void postpone(target, LEASE), LEASE / 3)
    try {
      await indexer.indexStored(target).finally(() => clearInterval(renewal))
    } catch (err) {
      if (!indexer.isClosed) log.warn({ err }, 'a CAR could not be indexed and will be retried')
      await postpone(target, indexer.isClosed ? 0 : RETRY)
    }
  }
  await Promise.all(claimed.map(scan))
  return claimed.length > 0 && !indexer.isClosed
}
