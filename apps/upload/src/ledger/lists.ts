// Reads what an account holds. These queries take no lock.
import type { Fragment } from 'postgres'
import { listOf, perRow, type Sql } from '#server'
import { type AdditionFilter, matchesFilter, type SearchWindow, shownMeta } from './addition-rows.ts'
import { NO_KEY, OWNER, type Target } from './rows.ts'

/** An item or a pending upload, as one key lists it. */
export interface ListRow {
  seq: number
  /** The key. */
  did: string
  digest: string
  pending: boolean
  size: number | null
  name: string | null
  added: number
  private: boolean
  damaged: boolean
  /** As JSON. */
  meta: string | null
}

export interface ListQuery {
  account: string
  /** Only what this key lists. */
  key?: number
  /** Only rows with a lower `seq`. */
  before?: number
  /** Only these contents. */
  digests?: string[]
  storedOnly?: boolean
  /** Only these rows. */
  seqs?: number[]
  /** Lists the additions that match, in their order. It needs `window`, `digests` or `seqs`. */
  filter?: AdditionFilter
  window?: SearchWindow
  limit: number
}

/** SQL like the table `holdings`, with a row for each content that has a matching addition, and with that one's `meta`. */
function matching(sql: Sql, { account, key, window, before }: ListQuery, filter: AdditionFilter) {
  const none = sql``
  const candidates = window
    ? sql`(
        select seq as position from upload.addition_tags
        where account = ${account} and tag = decode(${window.tag}, 'hex') and seq < ${before ?? Number.MAX_SAFE_INTEGER}
          and seq > ${window.floor ?? 0} order by seq desc ${perRow(sql)}) t,
        lateral (select * from upload.additions where seq = t.position ${perRow(sql)}) a`
    : sql`upload.additions a`
  // A token must not learn what others have called the content, nor when they added it.
  const labelled = filter.tokens.length > 0 ? sql`a` : sql`l`
  return sql`(
    select ${window ? sql`t.position` : sql`a.seq`} as seq, a.account, a.digest, a.meta, ${labelled}.name, ${labelled}.added,
      l.key, l.upload, l.size, l.private
    from ${candidates}, lateral (
      select * from upload.holdings where digest = a.digest and account = a.account and (upload is not null) = a.pending
        and (upload is null or uploader = a.uploader) ${key === undefined ? none : sql`and key = ${key}`} order by added limit 1) l
    where ${matchesFilter(sql, sql`a`, filter)} and not exists (
      select from upload.additions o where o.digest = a.digest and o.account = a.account
        and (o.pending, o.seq) < (a.pending, a.seq) and ${matchesFilter(sql, sql`o`, filter)} ${perRow(sql)}))`
}

/** A key lists a content once: as the item, or else as the owner's upload, or else as one delegate's. */
function select(sql: Sql, columns: Fragment, query: ListQuery) {
  const { account, key, before, digests, storedOnly, seqs, filter, limit } = query
  const none = sql``
  const isListedUpload = sql`key <> ${NO_KEY} and not exists (
    select from upload.holdings o where o.digest = h.digest and o.account = h.account
      and (o.upload is null or (o.key = h.key and o.uploader < h.uploader)) ${perRow(sql)})`
  // `seq + 0` keeps Postgres from scanning the whole account in order to find a few digests.
  return sql`
    select ${columns} from ${filter ? matching(sql, query, filter) : sql`upload.holdings`} h
    where account = ${account} ${key === undefined ? none : sql`and key = ${key}`}
      ${before === undefined ? none : sql`and seq < ${before}`}
      ${digests ? sql`and digest = any(array(select decode(unnest(${listOf(digests)}::text::text[]), 'hex')))` : none}
      ${seqs ? sql`and seq = any(${listOf(seqs)}::text::bigint[])` : none}
      and (upload is null ${storedOnly ? none : sql`or ${filter ? sql`true` : isListedUpload}`})
    order by ${digests ? sql`seq + 0` : sql`seq`} desc limit ${limit}`
}

/** Newest first. */
export async function listRows(sql: Sql, query: ListQuery): Promise<ListRow[]> {
  const columns = sql`seq, (select did from upload.keys where id = key), encode(digest, 'hex') as digest,
    upload is not null as pending, size, name, added, private,
    upload is null and (select damaged from upload.contents c where c.digest = h.digest) is true as damaged,
    ${query.filter ? sql`meta` : shownMeta(sql)}::text as meta`
  return sql<ListRow[]>`${select(sql, columns, query)}`
}

/** Like `listRows`, with only what a search by name needs. */
export async function listNames(sql: Sql, query: ListQuery): Promise<Pick<ListRow, 'seq' | 'name'>[]> {
  return sql<Pick<ListRow, 'seq' | 'name'>[]>`${select(sql, sql`seq, name`, query)}`
}

/** Who has added an item, earliest first, as JSON. `undefined` if only keys of the account have. */
export async function listAdditions(sql: Sql, { account, digest }: Target): Promise<string | undefined> {
  const [row] = await sql<{ additions: string }[]>`
    select json_strip_nulls(json_agg(json_build_object(
      'by', by, 'byName', (select name from upload.delegations where account = a.account and cid = a.by),
      'name', name, 'meta', meta, 'added', added) order by added))::text as additions
    from upload.additions a where digest = decode(${digest}, 'hex') and account = ${account} and not pending
    having bool_or(uploader <> ${OWNER})`
  return row?.additions
}

/** SQL: the name of the item of an account (`uuid`) with a digest (`bytea`), under the key that added it first. */
export const itemName = (sql: Sql, account: Fragment, digest: Fragment) => sql`(
  select name from upload.holdings h where h.digest = ${digest} and h.account = ${account} and upload is null
  order by added limit 1)`

export interface TrashRow extends Pick<Target, 'digest'>, Pick<ListRow, 'did' | 'name' | 'added' | 'private'> {
  size: number
  removed: number
}

/** What the account removed after `since`, earliest added first, beginning behind the row `after`. */
export async function listTrash(
  sql: Sql,
  query: { account: string; since: number; after?: Pick<TrashRow, 'added' | 'digest'>; limit: number },
): Promise<TrashRow[]> {
  const { account, since, after = { added: -1, digest: '' }, limit } = query
  return sql<TrashRow[]>`
    select (select did from upload.keys where id = key), encode(digest, 'hex') as digest, name, added, size, private, removed
    from upload.trash t
    where account = ${account} and removed is not null and removed > ${since}
      and (added, t.digest) > (${after.added}::bigint, decode(${after.digest}, 'hex'))
    order by added, t.digest limit ${limit}`
}
