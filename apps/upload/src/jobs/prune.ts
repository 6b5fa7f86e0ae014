// Forgets what has expired, in bounded batches. Each function answers whether more may be due.
import { CLOCK_ALLOWANCE, HOUR, MINUTE } from '#protocol'
import type { Database } from '#server'

const BATCH = 1000
/** A token stays on record until no replica, however slow its clock or its request, would still take it. */
const MARGIN = CLOCK_ALLOWANCE + 10 * MINUTE

export interface PruneDeps {
  database: Database
  now: () => number
}

export async function pruneRecords({ database: { sql }, now }: PruneDeps): Promise<boolean> {
  let more = false
  for (const [table, column, age] of [
    ['ucans', 'expires', MARGIN],
    ['claims', 'expires', MARGIN],
    ['shares', 'expires', 0],
    ['webhooks', 'expires', 0],
    ['delegations', 'expires', MARGIN],
    ['signups', 'since', HOUR],
    ['address_changes', 'expires', 0],
    ['former_addresses', 'expires', 0],
  ] as const) {
    const { count } = await sql`
      delete from upload.${sql(table)} where ctid = any(array(
        select ctid from upload.${sql(table)} where ${sql(column)} < ${now() - age}
        order by ${sql(column)} limit ${BATCH} for update skip locked))`
    more ||= count === BATCH
  }
  return more
}

export function pruneRevocations({ database, now }: PruneDeps): Promise<boolean> {
  return database.sql.begin(async (tx) => {
    // A share link from before version 0.3 may outlive the token that made it, and must not open again when the revocation is forgotten.
    const gone = await tx<{ payers: string }[]>`
      with gone as (delete from upload.revocations where ctid = any(array(
        select ctid from upload.revocations where expires < ${now() - MARGIN}
        order by expires limit ${BATCH} for update skip locked))
        returning identity, revoker, payers
      ), ended as (
        delete from upload.shares s using gone
        where s.tokens @> array[encode(gone.identity, 'hex')] and gone.revoker = any(s.issuers))
      select to_json(payers)::text as payers from gone`
    if (gone.length === 0) return false
    const payers = JSON.stringify(gone.flatMap((row) => JSON.parse(row.payers)))
    // As an insert, which takes its locks in the order given.
    await tx`
      insert into upload.revocation_tallies
      select payer, -count(*) from json_array_elements_text(${payers}::text::json) payer group by payer order by payer
      on conflict (payer) do update set count = revocation_tallies.count + excluded.count`
    await tx`
      delete from upload.revocation_tallies
      where count <= 0 and payer = any(array(select json_array_elements_text(${payers}::text::json)))`
    return gone.length === BATCH
  })
}

export function pruneIdempotencyRecords({ database, now }: PruneDeps): Promise<boolean> {
  return database.sql.begin(async (tx) => {
    const before = now() - MARGIN
    const due = await tx<{ key: number; identity: string; account: string | null }[]>`
      select key, encode(identity, 'hex') as identity, (select account from upload.keys where id = key)
      from upload.repeats where expires < ${before} order by expires limit ${BATCH}`
    if (due.length === 0) return false
    const rows = JSON.stringify(due)
    // Accounts first and in order, as in the ledger.
    await tx`
      select from upload.accounts where id = any(array(select account from json_to_recordset(${rows}::text::json) t(account uuid)))
      order by id for no key update`
    await tx`
      with gone as (
        delete from upload.repeats r using json_to_recordset(${rows}::text::json) t(key bigint, identity text, account uuid)
        where r.key = t.key and r.identity = decode(t.identity, 'hex') and r.expires < ${before}
        returning t.account, r.count)
      update upload.accounts a set repeats = greatest(0, repeats - g.count)
      from (select account, sum(count) as count from gone group by account) g where a.id = g.account`
    return due.length === BATCH
  })
}
