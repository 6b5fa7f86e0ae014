// The background jobs of the index. Each does one bounded batch, and resolves to whether more is due.
import { HOUR, MINUTE, SECOND } from '#protocol'
import { byIndex, type Job, perRow } from '#server'
import { queueWorker } from '../database/job-queue.ts'
import { affordableCharges, expiredCharges } from '../ledger/block-quota-queries.ts'
import type { IndexDeps } from './dependencies.ts'
import type { Indexer } from './indexer.ts'
import { deleteStaleRows } from './rows.ts'
import { holdingOfJob, SCAN_JOB, UPDATES_AT_ONCE } from './updates.ts'

const BATCH = 500

async function endCharges({ database: { sql }, now }: IndexDeps, indexer: Indexer): Promise<boolean> {
  const expired = await expiredCharges(sql, now(), BATCH)
  await indexer.updateAll(expired)
  return expired.length === BATCH
}

async function retryRefused(deps: IndexDeps, indexer: Indexer): Promise<boolean> {
  const holdings = await affordableCharges(deps, UPDATES_AT_ONCE)
  const results = await Promise.all(holdings.map((holding) => indexer.charge({ ...holding, urgent: true })))
  return results.some(({ status }) => status === 'charged')
}

async function deleteStale({ database: { sql } }: IndexDeps): Promise<boolean> {
  const [next] = await sql<{ account: string }[]>`select account from upload.stale_blocks order by car limit 1`
  return next !== undefined && deleteStaleRows(sql, next.account)
}

/** Deletes the rows in `cars` of content that has been erased. */
async function forgetCars({ database: { sql }, policy, now }: IndexDeps): Promise<boolean> {
  const [, [{ count }]] = await sql.batch([
    byIndex(sql),
    sql<[{ count: number }]>`
      with due as materialized (
        select digest, id is null and not exists (select from upload.contents where digest = c.digest ${perRow(sql)})
          and not exists (select from upload.charges where digest = c.digest ${perRow(sql)}) as erased
        from upload.cars c where due <= ${now()} order by due limit ${BATCH} for update skip locked
      ), forgotten as (
        delete from upload.cars c using due d where c.digest = d.digest and erased
      ), kept as (
        update upload.cars c set due = ${now() + Math.min(policy.trashPeriod + SECOND, HOUR)}
        from due d where c.digest = d.digest and not erased)
      select count(*) from due`,
  ])
  return count === BATCH
}

export function indexJobs(deps: IndexDeps, indexer: Indexer): Job[] {
  return [
    { name: 'changed holdings', interval: SECOND / 2, run: () => indexer.applyChanges() },
    { name: 'expired block charges', interval: 5 * SECOND, run: () => endCharges(deps, indexer) },
    { name: 'refused block charges', interval: 2 * SECOND, run: () => retryRefused(deps, indexer) },
    queueWorker(deps, {
      kind: SCAN_JOB,
      concurrency: 4,
      tenantConcurrency: 3,
      run: async ({ key }) => void (await indexer.indexStored(holdingOfJob(key))),
    }),
    { name: 'stale blocks', interval: 5 * SECOND, run: () => deleteStale(deps) },
    { name: 'erased CARs', interval: MINUTE, run: () => forgetCars(deps) },
  ]
}
