// Indexes holdings that became stored without an upload, before their Add or Restore is answered.
import { setTimeout as sleep } from 'node:timers/promises'
import pLimit from 'p-limit'
import { SECOND } from '#protocol'
import { batched, byIndex, listOf, perRow } from '#server'
import type { Holding, IndexDeps } from './dependencies.ts'
import type { Indexer } from './indexer.ts'
import { needsScan, UPDATES_AT_ONCE } from './updates.ts'

/** How long an answer waits for blobs to be scanned. The work goes on after that. */
const TIMEOUT = 5 * SECOND
/** A larger blob only moves to the front of the queue. */
const MAX_AWAITED_BYTES = 256 * 1024 * 1024
const MAX_WAITING_SCANS = 1000

type Unindexed = Holding & { size: number }

const idOf = ({ account, digest }: Holding): string => `${account} ${digest}`

export function createEnsureIndexed(deps: IndexDeps, indexer: Indexer): (holdings: Holding[]) => Promise<void> {
  const { sql } = deps.database
  const scanning = pLimit(4)

  /** Most Adds of stored content follow its upload, so this finds nothing and no lock is taken. */
  async function findUnindexed(calls: Holding[][]): Promise<Unindexed[][]> {
    const holdings = calls.flat()
    const [digests, accounts] = [holdings.map(({ digest }) => digest), holdings.map(({ account }) => account)]
    const [, rows] = await sql.batch([
      byIndex(sql),
      sql<Unindexed[]>`
        select hex as digest, account, (select size from upload.contents where digest = decode(hex, 'hex'))
        from unnest(${listOf(digests)}::text::text[], ${listOf(accounts)}::text::uuid[]) t(hex, account)
        where not exists (
          select from upload.charges g join upload.cars c using (digest)
          where digest = decode(hex, 'hex') and g.account = t.account and state = 'paid' and complete ${perRow(sql)})`,
    ])
    const found = new Map(rows.map((row) => [idOf(row), row]))
    return calls.map((call) => [...new Set(call.flatMap((holding) => found.get(idOf(holding)) ?? []))])
  }
  const unindexedOf = batched(findUnindexed, (holdings) => holdings.length, 5000)

  async function ensureIndexed(holdings: Holding[]): Promise<void> {
    const scans: Promise<unknown>[] = []
    await pLimit(UPDATES_AT_ONCE).map(await unindexedOf(holdings), async ({ account, digest, size }) => {
      const result = await indexer.charge({ account, digest, urgent: true })
      if (!needsScan(result) || size > MAX_AWAITED_BYTES || scanning.pendingCount >= MAX_WAITING_SCANS) return
      // The scan is queued as a job too, which reports a failure and tries again.
      scans.push(scanning(() => indexer.indexStored({ account, digest })).catch(() => {}))
    })
    if (scans.length > 0) await Promise.race([Promise.all(scans), sleep(TIMEOUT, undefined, { ref: false })])
  }

  // The ledger has committed, so the answer must say so. Its row in `holding_changes` gets the work done later.
  return (holdings) =>
    ensureIndexed(holdings).catch((err) => deps.log.warn({ err }, 'content is stored, but not yet indexed'))
}
