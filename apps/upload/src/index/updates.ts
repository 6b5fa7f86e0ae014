// Brings the index in line with holdings: their charges, their CARs' rows, and the queue of CARs to scan. All updates
// that are waiting share one transaction.
import { MINUTE } from '#protocol'
import { batched, type Connection } from '#server'
import { enqueue } from '../database/job-queue.ts'
import { type ChargeRequest, type ChargeResult, updateCharges } from '../ledger/block-quota.ts'
import type { Holding, IndexDeps } from './dependencies.ts'
import type { Page } from './row-buffer.ts'
import { asynchronousCommit, insertPages, retireRows, type ScannedCar, saveCars } from './rows.ts'
import type { Summary } from './scanner.ts'

export interface Update extends Omit<ChargeRequest, 'blocks'> {
  /** What a scan has just found. `page` has all the rows, if they are few. With `replace`, the old rows are dropped. */
  scan?: { summary: Summary; page?: Page; replace: boolean }
  /** If the CAR must be scanned, it goes to the front of the queue. */
  urgent?: boolean
}

/** The kind of the queued job that scans a stored CAR. The migration to 0.3.0 enqueues it too. */
export const SCAN_JOB = 'index CAR'
/** Each takes two advisory locks, of which Postgres has a few thousand. */
export const UPDATES_AT_ONCE = 100
const ROWS_PER_UPDATE = 25

export function holdingOfJob(key: string): Holding {
  const [digest = '', account = ''] = key.split(' ')
  return { digest, account }
}

export const needsScan = ({ status, isIndexed }: ChargeResult): boolean =>
  status === 'uncounted' || (status === 'charged' && !isIndexed)

function statements(tx: Connection, updates: Update[], results: ChargeResult[], now: number) {
  const retired: (Holding & { replace: boolean })[] = []
  const scanned = new Map<string, ScannedCar>()
  const queued = new Map<string, { tenant: string; due: number }>()
  for (const [index, { account, digest, scan, urgent }] of updates.entries()) {
    const result = results[index] as ChargeResult
    if (result.status === 'released') retired.push({ account, digest, replace: false })
    if (result.status === 'released' || result.status === 'not-held') continue
    const isCharged = result.status === 'charged'
    const isIndexed = result.isIndexed && !scan?.replace
    if (scan?.replace) retired.push({ account, digest, replace: true })
    if (scan && !isIndexed && !scanned.get(digest)?.isCharged) scanned.set(digest, { digest, isCharged, ...scan })
    if (!result.isStored || scan?.page || !needsScan({ ...result, isIndexed })) continue
    // After a scan the caller inserts the rows itself, so the job is needed only if that fails.
    queued.set(`${digest} ${account}`, { tenant: account, due: scan ? now + MINUTE : urgent ? 0 : now })
  }
  const cars = [...scanned.values()]
  const pages = cars.flatMap(({ digest, isCharged, page }) => (isCharged && page ? [{ digest, ...page }] : []))
  const jobs = Array.from(queued, ([key, job]) => ({ kind: SCAN_JOB, key, ...job }))
  return [
    ...(retired.length > 0 ? [retireRows(tx, retired, now)] : []),
    ...(cars.length > 0 ? [saveCars(tx, cars, now)] : []),
    ...(pages.length > 0 ? [insertPages(tx, pages)] : []),
    ...(jobs.length > 0 ? [enqueue(tx, jobs)] : []),
    // A scan is followed by a commit that does wait for the disk: the ledger's, or that of its job.
    ...(updates.every(({ scan }) => scan) ? [asynchronousCommit(tx)] : []),
  ]
}

export function indexUpdater(deps: IndexDeps): (update: Update) => Promise<ChargeResult> {
  function commit(updates: Update[]): Promise<ChargeResult[]> {
    const requests = updates.map(({ account, digest, evict, scan }) => ({
      account,
      digest,
      evict,
      blocks: scan?.summary.blocks,
    }))
    return updateCharges(deps, requests, (tx, results) => statements(tx, updates, results, deps.now()))
  }
  return batched(commit, ({ scan }) => 1 + (scan?.page?.keys.length ?? 0) / ROWS_PER_UPDATE, UPDATES_AT_ONCE)
}
