// How additions are stored and found. Each has a tag for every token above it and for every pair of its `meta`.
import { createHash } from 'node:crypto'
import type { Fragment } from 'postgres'
import type { Meta } from '#protocol'
import { listOf, perRow, type Queryable, type Sql } from '#server'
import { type Addition, OWNER, type Target } from './rows.ts'
import { additionRowsOf, type LedgerState } from './state.ts'

/** Matches the additions that were made under all these tokens and have all these pairs. */
export interface AdditionFilter {
  tokens: readonly string[]
  meta?: Meta
}

export type AdditionRow = Addition & Target & { pending: boolean }

/** A collision only makes a search look at a row that it then rejects. */
const hashOf = (text: string): string => createHash('sha256').update(text).digest('hex').slice(0, 16)

const tagsOf = ({ tokens, meta }: AdditionFilter): string[] => [
  ...new Set([...tokens, ...Object.entries(meta ?? {}).map((pair) => pair.join('\0'))].map(hashOf)),
]

/** Additions are immutable, so one that has changed is deleted and inserted again, at the same `seq`. */
export function additionWrites(tx: Queryable, { changed }: LedgerState) {
  const [deleted, inserted]: [object[], object[]] = [[], []]
  for (const [holding, before] of changed.additions) {
    const after = additionRowsOf(holding)
    const target = { account: holding.account.id, digest: holding.digest }
    for (const [addition, pending] of before) {
      if (after.get(addition) !== pending) deleted.push({ ...target, seq: addition.seq, tags: tagsOf(addition) })
    }
    for (const [addition, pending] of after) {
      if (before.get(addition) !== pending) inserted.push({ ...addition, ...target, pending, tags: tagsOf(addition) })
    }
  }
  const remove = () => tx`
    with gone as (
      select * from json_to_recordset(${JSON.stringify(deleted)}::text::json) t(account uuid, seq bigint, tags text[])
    ), untagged as (
      delete from upload.addition_tags t using (select account, seq, decode(unnest(tags), 'hex') as tag from gone) g
      where (t.account, t.tag, t.seq) = (g.account, g.tag, g.seq))
    delete from upload.additions where seq = any(array(select seq from gone))`
  const insert = () => tx`
    with new as materialized (
      select coalesce(seq, nextval('upload.additions_seq_seq')) as assigned, *
      from json_to_recordset(${JSON.stringify(inserted)}::text::json) t(seq bigint, digest text, account uuid, uploader text,
        pending boolean, by text, tokens text[], own boolean, name text, meta jsonb, added bigint, tags text[])
    ), tagged as (
      insert into upload.addition_tags (account, tag, seq) select account, decode(unnest(tags), 'hex'), assigned from new)
    insert into upload.additions (seq, digest, account, uploader, pending, by, tokens, own, name, meta, added)
    select assigned, decode(digest, 'hex'), account, uploader, pending, by, tokens, own, name, meta, added from new`
  return [...(deleted.length > 0 ? [remove()] : []), ...(inserted.length > 0 ? [insert()] : [])]
}

/** SQL: whether the row `alias` of `additions` matches. */
export const matchesFilter = (sql: Sql, alias: Fragment, { tokens, meta }: AdditionFilter) => sql`
  ${alias}.tokens @> ${listOf(tokens)}::text::text[] and coalesce(${alias}.meta, '{}') @> ${JSON.stringify(meta ?? {})}::text::jsonb`

/** SQL: the `meta` that is shown for the row `h` of `holdings`. */
export const shownMeta = (sql: Sql) => sql`(
  select meta from upload.additions a
  where a.digest = h.digest and a.account = h.account and a.pending = (h.upload is not null)
    and (h.upload is null or a.uploader = h.uploader)
  order by a.uploader = ${OWNER} and meta is not null desc, a.added limit 1)`

/** The additions that one page of a search examines: those with this tag, down to `floor` or else to the end. */
export interface SearchWindow {
  tag: string
  floor: number | null
}

/** Chooses the rarest tag of the filter, and bounds the page to `most` rows, so it takes no longer in a larger account. */
export async function searchWindow(
  sql: Sql,
  { account, filter, before, most }: { account: string; filter: AdditionFilter; before: number; most: number },
): Promise<SearchWindow> {
  const [window] = await sql<[SearchWindow]>`
    select wanted as tag, (
      select seq from upload.addition_tags where account = ${account} and tag = decode(wanted, 'hex') and seq < ${before}
      order by seq desc offset ${most} limit 1) as floor
    from unnest(${listOf(tagsOf(filter))}::text::text[]) wanted order by floor nulls first limit 1`
  return window
}

/** Whether the account's item has an addition under this token. */
export async function wasAddedUnder(sql: Queryable, { account, digest }: Target, token: string): Promise<boolean> {
  const found = await sql`
    select from upload.additions
    where digest = decode(${digest}, 'hex') and account = ${account} and not pending and ${token} = any(tokens) ${perRow(sql)}`
  return found.length > 0
}
