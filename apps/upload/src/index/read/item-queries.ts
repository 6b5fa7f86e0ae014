// The queries that find the blocks of items. All requests that are waiting share one query, begun after they asked.
import { batched, byIndex, type Fragment, listOf, perRow, type Sql } from '#server'
import { isActive } from '../../database/deletions.ts'
import { isBlocked } from '../blocklist.ts'
import type { Holding } from '../dependencies.ts'
import type { BlockCopy } from './checked-reader.ts'

/** A CAR that a request may read. `id` names its rows in `blocks`. */
export interface ReadableCar {
  id: number
  digest: string
  blob: string
  blocklistVersion: number
}

export interface BlockSearch {
  key: string
  /** A CAR that the request may read. It is searched first. */
  preferredCar?: number
  searchPublic: boolean
}

/** `id` is null if there is no copy. `digest` and `blob` are null for a copy in the preferred CAR. */
export interface SearchResult extends Pick<BlockCopy, 'start' | 'size' | 'checksum'> {
  id: number | null
  digest: string | null
  blob: string | null
  blocked: boolean
  blocklistVersion: number
}

/** If none of a block's first copies is public, the rest are searched in a query that keeps no other request waiting. */
const FIRST_COPIES = 16
const ALL_COPIES = 2 ** 31 - 1
const BATCH = 1000

export function itemQueries(sql: Sql) {
  const blocklistVersion = () =>
    sql`coalesce((select version from upload.blocklist_version where id = 1), 0) as "blocklistVersion"`
  /** The content of the CAR `c`, if it has a stored holding `h` whose blocks are charged and which meets the condition. */
  const contentIfHeld = (condition: Fragment) => sql`
    select encode(digest, 'hex') as digest, blob, damaged from upload.contents where digest = c.digest
      and not exists (select from upload.blocked_contents where digest = c.digest ${perRow(sql)})
      and exists (
        select from upload.charges g, lateral (
          select account, private from upload.holdings
          where digest = g.digest and account = g.account and upload is null limit 1) h
        where g.digest = c.digest and g.state <> 'refused' and ${condition} and ${isActive(sql, sql`g.account`)}
        ${perRow(sql)})
    ${perRow(sql)}`

  async function publicCars(ids: number[]): Promise<(ReadableCar | undefined)[]> {
    const [, rows] = await sql.batch([
      byIndex(sql),
      sql<ReadableCar[]>`
        select id, content.digest, blob, ${blocklistVersion()}
        from upload.cars c, lateral (${contentIfHeld(sql`not h.private`)}) content
        where id = any(${listOf(new Set(ids))}::text::bigint[])`,
    ])
    const byId = new Map(rows.map((row) => [row.id, row]))
    return ids.map((id) => byId.get(id))
  }

  async function heldCars(holdings: Holding[]): Promise<(ReadableCar | undefined)[]> {
    const [digests, accounts] = [holdings.map(({ digest }) => digest), holdings.map(({ account }) => account)]
    const [, rows] = await sql.batch([
      byIndex(sql),
      sql<(ReadableCar & { position: number })[]>`
        select position, coalesce(id, 0) as id, content.digest, blob, ${blocklistVersion()}
        from unnest(${listOf(digests)}::text::text[], ${listOf(accounts)}::text::uuid[]) with ordinality w(hex, account, position)
          join upload.cars c on c.digest = decode(hex, 'hex'),
          lateral (${contentIfHeld(sql`g.account = w.account`)}) content`,
    ])
    const byPosition = new Map(rows.map((row) => [row.position, row]))
    return holdings.map((_, index) => byPosition.get(index + 1))
  }

  async function search(searches: BlockSearch[], copies: number): Promise<(SearchResult & { hasMore: boolean })[]> {
    const keys = listOf(searches.map(({ key }) => key))
    const preferred = listOf(searches.map(({ preferredCar }) => preferredCar ?? 0))
    const limits = listOf(searches.map(({ searchPublic }) => (searchPublic ? copies : 0)))
    const hash = () => sql`decode(key, 'hex')`
    const [, rows] = await sql.batch([
      byIndex(sql),
      sql<(SearchResult & { hasMore: boolean })[]>`
        select ${blocklistVersion()}, copy.*, ${isBlocked(sql, hash())} as blocked,
          case when copy.id is null and copies > 0
            then exists (select from upload.blocks where hash = ${hash()} offset copies) else false end as "hasMore"
        from unnest(${keys}::text::text[], ${preferred}::text::bigint[], ${limits}::text::int[])
          with ordinality w(key, preferred, copies, position)
        left join lateral (
          select car as id, start, size, checksum, null as digest, null as blob from upload.blocks
          where preferred > 0 and hash = ${hash()} and car = preferred
          union all
          select car, start, size, checksum, content.digest, blob
          from (select * from upload.blocks where hash = ${hash()} limit copies) b,
            lateral (select digest from upload.cars where id = b.car ${perRow(sql)}) c,
            lateral (${contentIfHeld(sql`not h.private`)}) content
          limit 1) copy on true
        order by position`,
    ])
    return rows
  }

  const one = (): number => 1
  const searchFirstCopies = batched((searches: BlockSearch[]) => search(searches, FIRST_COPIES), one, BATCH)
  const searchAllCopies = batched((searches: BlockSearch[]) => search(searches, ALL_COPIES), one, 8)
  return {
    publicCar: batched(publicCars, one, BATCH),
    heldCar: batched(heldCars, one, BATCH),

    async block(wanted: BlockSearch): Promise<SearchResult> {
      const result = await searchFirstCopies(wanted)
      return result.hasMore && !result.blocked ? searchAllCopies(wanted) : result
    },

    /** A copy in another blob, which is public or the account's own. One that is not known to be damaged comes first. */
    async otherCopy(key: string, failedBlobs: readonly string[], account: string | null) {
      const [, [copy]] = await sql.batch([
        byIndex(sql),
        sql<(BlockCopy & ReadableCar)[]>`
          select * from (
            select car as id, start, size, checksum, content.*, ${blocklistVersion()}
            from upload.blocks b, lateral (select digest from upload.cars where id = b.car ${perRow(sql)}) c,
              lateral (${contentIfHeld(sql`(not h.private or h.account = ${account}::uuid)`)}) content
            where hash = decode(${key}, 'hex') and blob <> all(${listOf(failedBlobs)}::text::text[])
              and not ${isBlocked(sql, sql`b.hash`)}
            limit ${FIRST_COPIES}) copies
          order by damaged limit 1`,
      ])
      return copy
    },
  }
}
