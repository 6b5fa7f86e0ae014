import { byIndex, type Connection, limitTransaction, listOf } from '#server'
import type { Target } from '../../ledger/arrive.ts'
import type { Policy } from '../../ledger/policy.ts'
import { entryId } from '../../ledger/state.ts'
import { lock } from '../statements.ts'
import { type Car, type Charge, type IndexState, roomOf } from './state.ts'

interface Found {
  usage: { account: string; identity: string | null; quota: number | null; charged: number; stale: number }[]
  holdings: (Target & { stored: boolean })[] | null
  charges: Charge[] | null
  cars: Car[] | null
}

/**
 * Begins a transaction, and locks the accounts and CARs of these targets within the index. Holdings are not locked:
 * one that changes after this look gets a row in `holding_changes`, and so another look.
 */
export async function loadState(
  tx: Connection,
  targets: Target[],
  policy: Policy,
  now: () => number,
): Promise<IndexState> {
  const [accounts, digests] = [targets.map(({ account }) => account), targets.map(({ digest }) => digest)]
  const [, , , , , [row]] = await tx.batch([
    tx`begin isolation level read committed`,
    limitTransaction(tx),
    byIndex(tx),
    lock(tx, 'account', accounts),
    lock(tx, 'digest', digests),
    tx<[{ found: string }]>`
      with wanted as materialized (
        select distinct hex, decode(hex, 'hex') as digest, account
        from unnest(${listOf(digests)}::text::text[], ${listOf(accounts)}::text::uuid[]) t(hex, account))
      select json_build_object(
        'usage', (
          select json_agg(u) from (
            select w.account, a.identity, a.quota,
              coalesce((select blocks from upload.block_usage where account = w.account), 0) as charged,
              (select coalesce(sum(blocks), 0) from upload.stale_blocks where account = w.account) as stale
            from (select distinct account from wanted) w left join upload.accounts a on a.id = w.account) u),
        'holdings', (
          select json_agg(h) from wanted w, lateral (
            select hex as digest, account, upload is null as stored
            from upload.holdings where digest = w.digest and account = w.account limit 1) h),
        'charges', (
          select json_agg(g) from wanted w, lateral (
            select hex as digest, account, state, blocks, scan_at as "scanAt", ends_at as "endsAt"
            from upload.charges where digest = w.digest and account = w.account limit 1) g),
        'cars', (
          select json_agg(c) from (select distinct hex, digest from wanted) w, lateral (
            select hex as digest, id, blocks, complete, rows, (
              select count(*) from (
                select from upload.charges where digest = w.digest and state in ('paid', 'left')
                limit ${targets.length + 1}) p) as payers
            from upload.cars where digest = w.digest for update) c)
      )::text as found`,
  ])

  const { usage, holdings, charges, cars } = JSON.parse(row.found) as Found
  return {
    now: now(),
    usage: new Map(
      usage.map(({ account, identity, quota, charged, stale }) => [
        account,
        { charged, stale, room: identity === null ? 0 : roomOf({ identity, quota }, policy) },
      ]),
    ),
    cars: new Map(cars?.map((car) => [car.digest, car])),
    holdings: new Map(holdings?.map((h) => [entryId(h.account, h.digest), h.stored ? 'stored' : 'pending'])),
    charges: new Map(charges?.map((charge) => [entryId(charge.account, charge.digest), charge])),
    changed: { accounts: new Set(), cars: new Set(), charges: new Map(), stale: [], pages: [] },
  }
}
