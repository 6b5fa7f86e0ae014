// The background work of the index. Each task does one bounded batch, and answers whether more is due.

import { DAY, HOUR, MINUTE, SECOND } from '#protocol'
import { byIndex, type Job, perRow } from '#server'
import type { Target } from '../ledger/arrive.ts'
import { REQUESTS_AT_ONCE } from './charges/charges.ts'
import { roomOf } from './charges/state.ts'
import type { IndexDeps } from './dependencies.ts'
import type { Indexer } from './indexer.ts'
import { scanQueued } from './scan-queue.ts'
import { deleteStaleRows } from './stale-rows.ts'

const BATCH = 500
const WALK_LEASE = 10 * SECOND

/** Finds the holdings of which the ledger left no note, as an older version does not. One replica does it, once a day. */
async function walkHoldings({ database: { sql }, now }: IndexDeps, indexer: Indexer): Promise<boolean> {
  const [chore] = await sql<{ cursor: string | null }[]>`
    insert into upload.chores as c (name, due) values ('index', ${now() + WALK_LEASE})
    on conflict (name) do update set due = excluded.due where c.due <= ${now()}
    returning cursor`
  if (!chore) return false
  const [digest = '', account = null] = chore.cursor?.split(' ') ?? []
  const [, page] = await sql.batch([
    byIndex(sql),
    sql<(Target & { missed: boolean })[]>`
      select account, encode(h.digest, 'hex') as digest, upload is null
        and not exists (select from upload.charges where digest = h.digest and account = h.account ${perRow(sql)}) as missed
      from upload.holdings h where (h.digest, account) > (decode(${digest}, 'hex'), ${account}::uuid)
      order by h.digest, account limit ${BATCH}`,
  ])
  await indexer.reconcileAll(page.filter(({ missed }) => missed))
  const last = page[BATCH - 1]
  await sql`
    update upload.chores set cursor = ${last ? `${last.digest} ${last.account}` : null}, due = ${last ? 0 : now() + DAY}
    where name = 'index'`
  return last !== undefined
}

async function endCharges({ database: { sql }, now }: IndexDeps, indexer: Indexer): Promise<boolean> {
  const due = await sql<Target[]>`
    select account, encode(digest, 'hex') as digest from upload.charges
    where ends_at <= ${now()} order by ends_at limit ${BATCH}`
  await indexer.reconcileAll(due)
  return due.length === BATCH
}

async function deleteStale({ database: { sql } }: IndexDeps): Promise<boolean> {
  const [next] = await sql<{ account: string }[]>`select account from upload.stale_blocks order by car limit 1`
  return next !== undefined && deleteStaleRows(sql, next.account)
}

/** Room comes from a Remove or from a larger quota. The smallest CARs get it first. */
async function retryRefused({ database: { sql }, policy }: IndexDeps, indexer: Indexer): Promise<boolean> {
  const [, accounts] = await sql.batch([
    byIndex(sql),
    sql<{ account: string; least: number; identity: string; quota: number | null; kept: number }[]>`
      with recursive refused as (
        (select account, blocks from upload.charges where state = 'refused' order by account, blocks limit 1)
        union all
        select n.* from refused r, lateral (
          select account, blocks from upload.charges where state = 'refused' and account > r.account
          order by account, blocks limit 1) n)
      select account, blocks as least, identity, quota,
        (coalesce((select blocks from upload.block_usage where account = r.account), 0) - (
          select coalesce(sum(blocks), 0) from upload.charges
          where account = r.account and ends_at is not null and state = 'left'))::bigint as kept
      from refused r join upload.accounts a on a.id = r.account`,
  ])
  let more = false
  for (const { account, least, kept, ...limits } of accounts) {
    let free = roomOf(limits, policy) - kept
    if (least > free || indexer.isClosed) continue
    const waiting = await sql<(Target & { blocks: number })[]>`
      select account, encode(digest, 'hex') as digest, blocks from upload.charges
      where state = 'refused' and account = ${account} order by blocks limit ${REQUESTS_AT_ONCE}`
    const fitting = waiting.filter(({ blocks }) => {
      free -= blocks
      return free >= 0
    })
    const outcomes = await Promise.all(fitting.map((target) => indexer.charge({ ...target, urgent: true })))
    more ||= outcomes.some(({ status }) => status !== 'refused')
  }
  return more
}

/** Forgets the CARs whose bytes are gone. */
async function forgetCars({ database: { sql }, policy, now }: IndexDeps): Promise<boolean> {
  const [, [{ count }]] = await sql.batch([
    byIndex(sql),
    sql<[{ count: number }]>`
      with due as materialized (
        select digest, id is null and not exists (select from upload.contents where digest = c.digest ${perRow(sql)})
          and not exists (select from upload.charges where digest = c.digest ${perRow(sql)}) as gone
        from upload.cars c where due <= ${now()} order by due limit ${BATCH} for update skip locked
      ), forgotten as (
        delete from upload.cars c using due d where c.digest = d.digest and gone
      ), kept as (
        update upload.cars c set due = ${now() + Math.min(policy.trashPeriod + SECOND, HOUR)}
        from due d where c.digest = d.digest and not gone)
      select count(*) from due`,
  ])
  return count === BATCH
}

export function indexJobs(deps: IndexDeps, indexer: Indexer): Job[] {
  return [
    {
      name: 'changed holdings',
      interval: SECOND / 2,
      run: async () => (await indexer.applyChanges()) >= REQUESTS_AT_ONCE,
    },
    { name: 'holdings that the index lacks', interval: 5 * SECOND, run: () => walkHoldings(deps, indexer) },
    { name: 'ended charges', interval: 5 * SECOND, run: () => endCharges(deps, indexer) },
    { name: 'CARs that wait for room', interval: 2 * SECOND, run: () => retryRefused(deps, indexer) },
    { name: 'CARs to index', interval: SECOND, run: () => scanQueued(deps, indexer) },
    { name: 'stale blocks', interval: 5 * SECOND, run: () => deleteStale(deps) },
    { name: 'forgotten CARs', interval: MINUTE, run: () => forgetCars(deps) },
  ]
}
