// Rebuilds the index from the holdings and the blobs, beside running replicas. It trusts nothing that the index says.
import pLimit from 'p-limit'
import { byIndex, type Sql } from '#server'
import { recountBlockUsage } from '../ledger/block-quota-queries.ts'
import type { Holding, IndexDeps } from './dependencies.ts'
import { Indexer } from './indexer.ts'
import { DamageTracker } from './integrity/damage.ts'
import { deleteStaleRows } from './rows.ts'

const BATCH = 200
const AT_ONCE = 8
const NO_ONE = '00000000-0000-0000-0000-000000000000'

export interface Reindexed {
  cars: number
  failed: number
}

/** The IDs in `blocks` that are neither a CAR's nor listed for deletion. An ID passes between the two atomically. */
export const strayIds = (sql: Sql) => sql<{ car: number }[]>`
  with recursive ids as (
    (select car from upload.blocks where size >= 0 order by car limit 1)
    union all
    select n.car from ids, lateral (select car from upload.blocks where size >= 0 and car > ids.car order by car limit 1) n)
  select car from ids where not exists (select from upload.cars where id = ids.car)
    and not exists (select from upload.stale_blocks where car = ids.car)`

/** The stored holdings of the next CARs, those that are charged already first. */
async function nextHoldings(sql: Sql, after: string): Promise<{ digest: string; accounts: string[] }[]> {
  const [, page] = await sql.batch([
    byIndex(sql),
    sql<{ digest: string; accounts: string | null }[]>`
      select encode(c.digest, 'hex') as digest, (
        select string_agg(account::text, ' ' order by state = 'paid' desc nulls last)
        from (select distinct digest, account from upload.holdings where digest = c.digest and upload is null) h
          left join upload.charges using (digest, account)) as accounts
      from upload.contents c where c.digest > decode(${after}, 'hex') order by c.digest limit ${BATCH}`,
  ])
  return page.map(({ digest, accounts }) => ({ digest, accounts: accounts?.split(' ') ?? [] }))
}

/** A CAR of a thousand blocks or more cannot be opened while its new rows are written. `onFailure` does not stop it. */
export async function reindexItems(deps: IndexDeps, onFailure: (error: unknown) => void): Promise<Reindexed> {
  const { sql } = deps.database
  const indexer = new Indexer(deps, new DamageTracker(deps))
  const done = { cars: 0, failed: 0 }
  await sql`
    insert into upload.stale_blocks (car, account, blocks) select car, ${NO_ONE}, 0 from (${strayIds(sql)}) stray
    on conflict do nothing`
  await recountBlockUsage(sql)

  async function rebuild(holdings: Holding[]): Promise<void> {
    if (holdings.length === 0) return
    try {
      for (const [index, holding] of holdings.entries()) await indexer.indexStored(holding, index === 0)
      done.cars++
    } catch (error) {
      done.failed++
      onFailure(error)
    }
  }

  for (let after: string | undefined = ''; after !== undefined; ) {
    const page = await nextHoldings(sql, after)
    await pLimit(AT_ONCE).map(page, ({ digest, accounts }) => rebuild(accounts.map((account) => ({ account, digest }))))
    after = page.at(-1)?.digest
    const stale = await sql<{ account: string }[]>`select distinct account from upload.stale_blocks`
    for (const { account } of stale) while (await deleteStaleRows(sql, account));
  }
  return done
}
