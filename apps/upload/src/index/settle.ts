// Makes holdings open that became stored without an upload, before their Add or restore is answered.

import { setTimeout as sleep } from 'node:timers/promises'
import pLimit from 'p-limit'
import { SECOND } from '#protocol'
import { batched, byIndex, listOf, perRow } from '#server'
import type { Target } from '../ledger/arrive.ts'
import { entryId } from '../ledger/state.ts'
import { REQUESTS_AT_ONCE } from './charges/charges.ts'
import type { IndexDeps } from './dependencies.ts'
import type { Indexer } from './indexer.ts'

/** How long an answer waits for blobs to be scanned. The work goes on after that. */
const PATIENCE = 5 * SECOND
/** Larger blobs only move to the front of the queue. */
const SMALL = 256 * 1024 * 1024
const MOST_WAITING = 1000

type Unsettled = Target & { size: number }

export function createSettle(deps: IndexDeps, indexer: Indexer): (targets: Target[]) => Promise<void> {
  const { sql } = deps.database
  const scanning = pLimit(4)

  /** Most Adds of stored content follow its upload, and need no lock. */
  async function findUnsettled(calls: Target[][]): Promise<Unsettled[][]> {
    const targets = calls.flat()
    const [digests, accounts] = [targets.map(({ digest }) => digest), targets.map(({ account }) => account)]
    const [, rows] = await sql.batch([
      byIndex(sql),
      sql<Unsettled[]>`
        select hex as digest, account, (select size from upload.contents where digest = decode(hex, 'hex'))
        from unnest(${listOf(digests)}::text::text[], ${listOf(accounts)}::text::uuid[]) t(hex, account)
        where not exists (
          select from upload.charges g join upload.cars c using (digest)
          where digest = decode(hex, 'hex') and g.account = t.account and state = 'paid' and complete ${perRow(sql)})`,
    ])
    const found = new Map(rows.map((row) => [entryId(row.account, row.digest), row]))
    return calls.map((call) => [...new Set(call.flatMap((t) => found.get(entryId(t.account, t.digest)) ?? []))])
  }
  const unsettledOf = batched(findUnsettled, (targets) => targets.length, 5000)

  async function settle(targets: Target[]): Promise<void> {
    const scans: Promise<unknown>[] = []
    await pLimit(REQUESTS_AT_ONCE).map(await unsettledOf(targets), async ({ account, digest, size }) => {
      const { status } = await indexer.charge({ account, digest, urgent: true })
      if (status !== 'needs-rows' || size > SMALL || scanning.pendingCount >= MOST_WAITING) return
      // It is in the queue too, which reports a failure and tries again.
      scans.push(scanning(() => indexer.indexStored({ account, digest })).catch(() => {}))
    })
    if (scans.length > 0) await Promise.race([Promise.all(scans), sleep(PATIENCE, undefined, { ref: false })])
  }

  // The ledger has committed, so the answer must say so. Its note makes a background job do this again.
  return (targets) => settle(targets).catch((err) => deps.log.warn({ err }, 'content is stored, but not yet indexed'))
}
