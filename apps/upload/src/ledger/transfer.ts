// Moves all items of one account to another, inside the caller's transaction, which has both accounts locked.
import { type Connection, type Fragment, perRow, type Queryable } from '#server'
import { BY_OPERATOR } from '../database/events.ts'
import { advisoryLock } from './block-quota.ts'
import { earliestListing, purge, relabel, setItem } from './holdings.ts'
import { loadState } from './load.ts'
import type { Policy } from './policy.ts'
import type { Holding } from './rows.ts'
import { saveState } from './save.ts'
import type { LedgerState } from './state.ts'

export interface Parties {
  from: string
  to: string
}

/** Bounds the memory, however many items there are. */
const BATCH = 1000

const hasItem = (sql: Queryable, account: string, digest: Fragment): Fragment => sql`
  exists (select from upload.holdings o where o.digest = ${digest} and o.account = ${account} and o.upload is null ${perRow(sql)})`

/** SQL: the charges for indexed blocks that `from` pays and `to` does not. */
const unpaidCharges = (sql: Queryable, { from, to }: Parties, holder: string): Fragment => sql`(
  select digest, blocks from (select distinct digest from upload.holdings where account = ${holder} and upload is null) h,
    lateral (select blocks from upload.charges where digest = h.digest and account = ${from} and state = 'paid' ${perRow(sql)}) g
  where not exists (
    select from upload.charges where digest = h.digest and account = ${to} and state <> 'refused' ${perRow(sql)}))`

/** How many items `from` has, and the bytes and indexed blocks that they would add to `to`. */
export async function measureItems(sql: Queryable, parties: Parties) {
  const [measured] = await sql<[{ items: number; bytes: number; blocks: number }]>`
    select count(*) as items, coalesce(sum(size) filter (where not ${hasItem(sql, parties.to, sql`h.digest`)}), 0)::bigint as bytes,
      (select coalesce(sum(blocks), 0)::bigint from ${unpaidCharges(sql, parties, parties.from)} unpaid) as blocks
    from (select distinct digest, size from upload.holdings where account = ${parties.from} and upload is null) h`
  return measured
}

/** An item that the heir has already keeps the heir's name. If either was public it stays so, and its addresses work on. */
function handOver(state: LedgerState, source: Holding, target: Holding, key: number): void {
  const { item } = source
  if (!item) return
  if (!target.item) {
    const { name, added } = earliestListing(item)
    const listings = new Map([[key, { seq: null, name, added }]])
    const additions = item.additions.map((addition) => ({ ...addition, seq: null }))
    state.emit(target, 'item.added', BY_OPERATOR, { name, size: item.size, private: item.private })
    setItem(state, target, { ...item, budgets: [], listings, additions })
  } else if (target.item.private && !item.private) {
    state.emit(target, 'item.updated', BY_OPERATOR, { private: false })
    relabel(state, target, { private: false })
  }
  purge(state, source)
}

/** Without this, the items would not open until the index had caught up. It then ends the old charges by itself. */
async function copyCharges(tx: Connection, parties: Parties): Promise<void> {
  await advisoryLock(tx, 'account', [parties.to])
  await tx`
    with copied as (
      insert into upload.charges (digest, account, state, blocks)
      select digest, ${parties.to}, 'paid', blocks from ${unpaidCharges(tx, parties, parties.to)} unpaid
      on conflict (digest, account) do update set state = 'paid', blocks = excluded.blocks, ends_at = null returning blocks)
    insert into upload.block_usage as u (account, blocks) select ${parties.to}, sum(blocks) from copied having sum(blocks) > 0
    on conflict (account) do update set blocks = u.blocks + excluded.blocks`
}

/** Finished pins go with their items. An item that the heir had before is not one that a pin made. */
const movePins = (tx: Connection, { from, to }: Parties) => tx`
  update upload.pins p set account = ${to}, made_item = made_item and not ${hasItem(tx, to, tx`p.digest`)}
  where account = ${from} and status = 'pinned'`

/** `key` is the key of `to` that is to list them. Pending uploads and the trash stay behind. */
export async function transferItems(
  tx: Connection,
  { policy, now }: { policy: Policy; now: () => number },
  { from, to }: Parties,
  key: number,
): Promise<void> {
  await movePins(tx, { from, to })
  for (let after = 0; ; ) {
    const rows = await tx<{ digest: string; seq: number }[]>`
      select encode(digest, 'hex') as digest, seq from upload.holdings
      where account = ${from} and seq > ${after} and upload is null order by seq limit ${BATCH}`
    const last = rows.at(-1)
    if (!last) return copyCharges(tx, { from, to })
    const subjects = rows.flatMap(({ digest }) => [from, to].map((account) => ({ account, digest })))
    const state = await loadState(tx, subjects, policy, now, { hasBegun: true })
    for (const { digest } of rows) {
      const [source, target] = [from, to].map((account) => state.find({ account, digest }))
      if (source && target) handOver(state, source, target, key)
    }
    await saveState(tx, state)
    after = last.seq
  }
}
