// Finds the charges for indexed blocks that need an update, and counters that are wrong.
import { byIndex, listOf, perRow, type Sql } from '#server'
import { advisoryLock, type BlockQuotaDeps, blockQuotaOf, type ChargeRequest } from './block-quota.ts'

type Holding = Pick<ChargeRequest, 'account' | 'digest'>

/** Hands the oldest rows of `holding_changes` to `update`, and then deletes them. Resolves to their number. */
export async function consumeHoldingChanges(
  sql: Sql,
  { account, limit }: { account?: string; limit: number },
  update: (holdings: Holding[]) => Promise<unknown>,
): Promise<number> {
  const changes = await sql<(Holding & { seq: number })[]>`
    select seq, account, encode(digest, 'hex') as digest from upload.holding_changes
    ${account ? sql`where account = ${account}` : sql``} order by seq limit ${limit}`
  if (changes.length === 0) return 0
  await update(changes)
  const done = listOf(changes.map(({ seq }) => seq))
  await sql.batch([
    byIndex(sql),
    sql`delete from upload.holding_changes where seq = any(array(
      select seq from upload.holding_changes where seq = any(${done}::text::bigint[]) order by seq for update))`,
  ])
  return changes.length
}

export const expiredCharges = (sql: Sql, now: number, limit: number) => sql<Holding[]>`
  select account, encode(digest, 'hex') as digest from upload.charges
  where ends_at <= ${now} order by ends_at limit ${limit}`

/** The account's charges for CARs that it no longer holds, the oldest first. */
export const evictableCharges = (sql: Sql, account: string, limit: number) => sql<Holding[]>`
  select account, encode(digest, 'hex') as digest from upload.charges g
  where account = ${account} and ends_at is not null and (state = 'retained' or not exists (
    select from upload.holdings where digest = g.digest and account = g.account ${perRow(sql)}))
  order by ends_at limit ${limit}`

/** The refused charges that fit now, after a Remove or with a larger quota. Within an account the smallest come first. */
export async function affordableCharges({ database: { sql }, policy }: BlockQuotaDeps, limit: number) {
  const [, accounts] = await sql.batch([
    byIndex(sql),
    sql<{ account: string; smallest: number; identity: string; quota: number | null; used: number }[]>`
      with recursive refused as (
        (select account, blocks from upload.charges where state = 'refused' order by account, blocks limit 1)
        union all
        select n.* from refused r, lateral (
          select account, blocks from upload.charges where state = 'refused' and account > r.account
          order by account, blocks limit 1) n)
      select account, blocks as smallest, identity, quota,
        (coalesce((select blocks from upload.block_usage where account = r.account), 0) - (
          select coalesce(sum(blocks), 0) from upload.charges
          where account = r.account and ends_at is not null and state = 'retained'))::bigint as used
      from refused r join upload.accounts a on a.id = r.account`,
  ])
  const affordable: Holding[] = []
  for (const { account, smallest, used, ...limits } of accounts) {
    let free = blockQuotaOf(limits, policy) - used
    if (smallest > free || affordable.length >= limit) continue
    const refused = await sql<{ digest: string; blocks: number }[]>`
      select encode(digest, 'hex') as digest, blocks from upload.charges
      where state = 'refused' and account = ${account} order by blocks limit ${limit}`
    for (const { digest, blocks } of refused) {
      free -= blocks
      if (free >= 0) affordable.push({ account, digest })
    }
  }
  return affordable
}

/** The accounts whose counter differs from their charges. One that was deleted has no identity. */
export const wrongBlockUsage = (sql: Sql) => sql<
  { account: string; identity: string | null; counted: number; charged: number }[]
>`
  select * from (
    select account, (select identity from upload.accounts where id = account), coalesce(u.blocks, 0) as counted,
      coalesce(g.blocks, 0)::bigint as charged
    from upload.block_usage u full join (
      select account, sum(blocks) as blocks from upload.charges where state <> 'refused' group by account) g using (account)
  ) compared where counted <> charged`

export async function recountBlockUsage(sql: Sql): Promise<void> {
  for (const { account } of await wrongBlockUsage(sql)) {
    await sql.batch([
      advisoryLock(sql, 'account', [account]),
      sql`delete from upload.block_usage where account = ${account}`,
      sql`insert into upload.block_usage select account, sum(blocks) from upload.charges
        where account = ${account} and state <> 'refused' group by account having sum(blocks) > 0`,
    ])
  }
}
