// What Postgres says of blocks and CARs. All requests that are waiting share a query, begun after they asked.
import { batched, byIndex, listOf, perRow, type Sql } from '#server'
import type { Target } from '../../ledger/arrive.ts'

/** A CAR that may be read. `version` is that of the blocklist. */
export interface Served {
  car: number
  blob: string
  version: number
}

export interface Search {
  key: string
  /** A CAR that the asker knows it may read. It is tried first. */
  near?: number
  /** Whether any public CAR will do. */
  anywhere: boolean
}

export interface Found {
  version: number
  blocked: boolean
  /** Null if there is no copy. */
  car: number | null
  start: number
  size: number
  /** Null for a copy in `near`. */
  blob: string | null
}

export interface Lookups {
  publicCar(car: number): Promise<Served | undefined>
  heldCar(holding: Target): Promise<Served | undefined>
  block(search: Search): Promise<Found>
}

/** A block with more copies than this, none of them public, is searched for apart, where it keeps no one waiting. */
const FIRST_COPIES = 16
const AT_ONCE = 1000

export function createLookups(sql: Sql): Lookups {
  const version = () => sql`coalesce((select version from upload.blocklist_version where id = 1), 0)`
  /** The blob of the CAR `c`, if a charged holding of it is stored. */
  const blobIfHeld = (holding: ReturnType<Sql>) => sql`
    select blob from upload.contents where digest = c.digest
      and not exists (select from upload.blocked_contents where digest = c.digest ${perRow(sql)})
      and exists (
        select from upload.charges g, lateral (
          select private from upload.holdings where digest = g.digest and account = g.account and upload is null limit 1) h
        where g.digest = c.digest and g.state in ('paid', 'left') and ${holding} ${perRow(sql)})
    ${perRow(sql)}`
  const blobIfPublic = () => blobIfHeld(sql`not h.private`)

  async function publicCars(cars: number[]): Promise<(Served | undefined)[]> {
    const [, rows] = await sql.batch([
      byIndex(sql),
      sql<Served[]>`
        select id as car, blob, ${version()} as version from upload.cars c, lateral (${blobIfPublic()}) served
        where id = any(${listOf(new Set(cars))}::text::bigint[])`,
    ])
    const served = new Map(rows.map((row) => [row.car, row]))
    return cars.map((car) => served.get(car))
  }

  async function heldCars(holdings: Target[]): Promise<(Served | undefined)[]> {
    const [digests, accounts] = [holdings.map(({ digest }) => digest), holdings.map(({ account }) => account)]
    const [, rows] = await sql.batch([
      byIndex(sql),
      sql<(Served & { place: number })[]>`
        select place, coalesce(id, 0) as car, blob, ${version()} as version
        from unnest(${listOf(digests)}::text::text[], ${listOf(accounts)}::text::uuid[]) with ordinality w(hex, account, place)
          join upload.cars c on c.digest = decode(hex, 'hex'), lateral (${blobIfHeld(sql`g.account = w.account`)}) served`,
    ])
    const served = new Map(rows.map((row) => [row.place, row]))
    return holdings.map((_, index) => served.get(index + 1))
  }

  async function blocks(searches: Search[], copies: number): Promise<(Found & { crowded: boolean })[]> {
    const keys = listOf(searches.map(({ key }) => key))
    const nears = listOf(searches.map(({ near }) => near ?? 0))
    const limits = listOf(searches.map(({ anywhere }) => (anywhere ? copies : 0)))
    const [, rows] = await sql.batch([
      byIndex(sql),
      sql<(Found & { crowded: boolean })[]>`
        select ${version()} as version, copy.*,
          exists (select from upload.blocked_blocks where hash = decode(key, 'hex') ${perRow(sql)}) as blocked,
          case when copy.car is null and copies > 0
            then exists (select from upload.blocks where hash = decode(key, 'hex') offset copies) else false end as crowded
        from unnest(${keys}::text::text[], ${nears}::text::bigint[], ${limits}::text::int[])
          with ordinality w(key, near, copies, place)
        left join lateral (
          select car, start, size, null as blob from upload.blocks where near > 0 and hash = decode(key, 'hex') and car = near
          union all
          select car, start, size, blob
          from (select * from upload.blocks where hash = decode(key, 'hex') limit copies) b,
            lateral (select digest from upload.cars where id = b.car ${perRow(sql)}) c, lateral (${blobIfPublic()}) served
          limit 1) copy on true
        order by place`,
    ])
    return rows
  }

  const one = (): number => 1
  const amongFirst = batched((searches: Search[]) => blocks(searches, FIRST_COPIES), one, AT_ONCE)
  const amongAll = batched((searches: Search[]) => blocks(searches, 2 ** 31 - 1), one, 8)
  return {
    publicCar: batched(publicCars, one, AT_ONCE),
    heldCar: batched(heldCars, one, AT_ONCE),
    async block(search) {
      const found = await amongFirst(search)
      return found.crowded && !found.blocked ? amongAll(search) : found
    },
  }
}
