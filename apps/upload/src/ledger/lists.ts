// Reads what an account holds. These queries take no lock.
import type { Fragment } from 'postgres'
import { perRow, type Sql } from '#server'
import { NO_KEY, type Target } from './rows.ts'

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
  limit: number
}

/** A key lists a content once: as the item, or else as the owner's upload, or else as one delegate's. */
function select(sql: Sql, columns: Fragment, { account, key, before, digests, storedOnly, seqs, limit }: ListQuery) {
  const none = sql``
  const isListedUpload = sql`key <> ${NO_KEY} and not exists (
    select from upload.holdings o where o.digest = h.digest and o.account = h.account
      and (o.upload is null or (o.key = h.key and o.uploader < h.uploader)) ${perRow(sql)})`
  // `seq + 0` keeps Postgres from scanning the whole account in order to find a few digests.
  return sql`
    select ${columns} from upload.holdings h
    where account = ${account} ${key === undefined ? none : sql`and key = ${key}`}
      ${before === undefined ? none : sql`and seq < ${before}`}
      ${digests ? sql`and digest = any(array(select decode(unnest(${`{${digests.join()}}`}::text::text[]), 'hex')))` : none}
      ${seqs ? sql`and seq = any(${`{${seqs.join()}}`}::text::bigint[])` : none}
      and (upload is null ${storedOnly ? none : sql`or ${isListedUpload}`})
    order by ${digests ? sql`seq + 0` : sql`seq`} desc limit ${limit}`
}

/** Newest first. */
export async function listRows(sql: Sql, query: ListQuery): Promise<ListRow[]> {
  const columns = sql`seq, (select did from upload.keys where id = key), encode(digest, 'hex') as digest,
    upload is not null as pending, size, name, added, private,
    upload is null and (select damaged from upload.contents c where c.digest = h.digest) is true as damaged`
  return sql<ListRow[]>`${select(sql, columns, query)}`
}

/** Like `listRows`, with only what a search by name needs. */
export async function listNames(sql: Sql, query: ListQuery): Promise<Pick<ListRow, 'seq' | 'name'>[]> {
  return sql<Pick<ListRow, 'seq' | 'name'>[]>`${select(sql, sql`seq, name`, query)}`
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
