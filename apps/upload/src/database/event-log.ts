// Reads an account's events, and deletes those that have expired.
import { CID } from 'multiformats/cid'
import { type AccountEvent, DAY } from '#protocol'
import { type Database, listOf, type Sql } from '#server'
import { type EventCount, eventCount, SEQS_PER_MILLISECOND } from './events.ts'

export const EVENT_RETENTION = 30 * DAY
const PRUNE_BATCH = { accounts: 100, eventsEach: 500 }

/** The IDs of an account sort as its events do. Their end keeps them apart from those of other accounts. */
export const eventId = (account: string, seq: number): string =>
  `evt_${seq.toString(36).padStart(11, '0')}${account.slice(0, 8)}`

/** `undefined` for any text that is not the ID of an event of this account. */
export function seqOf(account: string, id: string): number | undefined {
  const seq = Number.parseInt(id.slice(4, 15), 36)
  return Number.isSafeInteger(seq) && eventId(account, seq) === id ? seq : undefined
}

export interface EventQuery {
  account: string
  /** Exclusive bounds on `seq`. */
  after?: number
  before?: number
  /** The earliest time. */
  since?: number
  seqs?: number[]
  newestFirst?: boolean
  limit: number
}

type Row = Pick<AccountEvent, 'type' | 'time' | 'by'> & { seq: number; byName: string | null; details: string }

export async function readEvents(sql: Sql, query: EventQuery): Promise<{ seq: number; event: AccountEvent }[]> {
  const { account, after = 0, before = Number.MAX_SAFE_INTEGER, since = 0, seqs, newestFirst, limit } = query
  const first = Math.min(Math.max(after, since * SEQS_PER_MILLISECOND), Number.MAX_SAFE_INTEGER)
  const rows = await sql<Row[]>`
    select seq, type, time, by, details::text,
      (select name from upload.delegations where account = e.account and cid = e.by) as "byName"
    from upload.events e
    where account = ${account} and seq > ${first} and seq < ${before} and time >= ${since}
      ${seqs ? sql`and seq = any(${listOf(seqs)}::text::bigint[])` : sql``}
    order by seq ${newestFirst ? sql`desc` : sql``} limit ${limit}`
  return rows.map(({ seq, byName, details, ...row }) => {
    const event: AccountEvent = { id: eventId(account, seq), ...row, ...(byName && { byName }), ...JSON.parse(details) }
    for (const name of ['link', 'root'] as const) if (event[name]) event[name] = CID.parse(String(event[name]))
    return { seq, event }
  })
}

export async function readEventCount(sql: Sql, account: string): Promise<EventCount> {
  const [{ count }] = await sql<
    [{ count: string | null }]
  >`select to_json(${eventCount(sql, sql`${account}`)})::text as count`
  return JSON.parse(count ?? 'null')
}

/** Answers whether more may be due. A log is locked only after its events have been deleted, so no change waits long. */
export async function pruneEvents({
  database: { sql },
  now,
}: {
  database: Database
  now: () => number
}): Promise<boolean> {
  const limit = now() - EVENT_RETENTION
  const due = await sql<{ account: string }[]>`
    select account from upload.event_logs where oldest < ${limit} order by oldest limit ${PRUNE_BATCH.accounts}`
  for (const { account } of due) {
    await sql`
      delete from upload.events where ctid = any(array(
        select ctid from upload.events where account = ${account} and seq < ${limit * SEQS_PER_MILLISECOND}
        order by seq limit ${PRUNE_BATCH.eventsEach} for update skip locked))`
    await sql`
      update upload.event_logs set oldest = coalesce(
        (select min(seq) / ${SEQS_PER_MILLISECOND} from upload.events where account = ${account}), ${now()})
      where account = ${account}`
  }
  return due.length > 0
}
