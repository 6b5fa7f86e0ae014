// An account's events. Each is recorded in the transaction that makes its change.
import { cidText, DAY, type EventDetails, type EventType } from '#protocol'
import { type Fragment, perRow, type Queryable } from '#server'
import { enqueueRows } from './job-queue.ts'

export interface NewEvent extends EventDetails {
  account: string
  type: EventType
  /** What `actorOf` gives, a member's ID, or one of the two below. A number is the `id` of a key. */
  by: string | number
}

export const BY_OPERATOR = 'operator'
/** For background jobs. */
export const BY_SERVICE = 'service'

/** The kind of job that delivers the events of one webhook. */
export const WEBHOOK_JOB = 'webhook'

/** Each millisecond has so many numbers, so that `seq` still rises after a backup has been restored. */
export const SEQS_PER_MILLISECOND = 1000

export const dayOf = (time: number): number => Math.floor(time / DAY)

/** The last day on which an account had events, and how many. */
export type EventCount = [day: number, count: number] | null

/** SQL: the `EventCount` of an account (`uuid`). */
export const eventCount = (sql: Queryable, account: Fragment): Fragment =>
  sql`(select array[day, count] from upload.event_logs where account = ${account})`

/**
 * Records events, and wakes the webhooks of their accounts. It locks each account's log until the commit, so events
 * become visible in the order of their `seq` and a reader that continues behind one misses none. Take other locks first.
 */
export function recordEvents(tx: Queryable, now: number, ...events: (NewEvent | NewEvent[])[]) {
  const counts = new Map<string, number>()
  const rows = events.flat().map(({ account, type, by, link, root, ...rest }) => {
    const place = (counts.get(account) ?? 0) + 1
    counts.set(account, place)
    const details = { link: link && cidText(link), root: root && cidText(root), ...rest }
    return { account, place, type, [typeof by === 'number' ? 'key' : 'by']: by, details }
  })
  const first = now * SEQS_PER_MILLISECOND
  const wake = tx`
    select ${WEBHOOK_JOB}::text as kind, w.id::text as key, w.account::text, null::jsonb, ${now}::bigint
    from logs, lateral (select id, account from upload.webhooks where account = logs.account ${perRow(tx)}) w`
  return tx`
    with counts as materialized (
      select key::uuid as account, value::int as added from json_each_text(${JSON.stringify(Object.fromEntries(counts))}::text::json)
    ), logs as (
      insert into upload.event_logs as l (account, last, oldest, day, count)
      select account, ${first}::bigint + added, ${now}, ${dayOf(now)}, added from counts order by account
      on conflict (account) do update set last = greatest(l.last + excluded.count, excluded.last),
        count = excluded.count + case when excluded.day > l.day then 0 else l.count end, day = greatest(l.day, excluded.day)
      returning account, last
    ), woken as (${enqueueRows(tx, wake)})
    insert into upload.events (account, seq, time, type, by, details)
    select account, last - added + place, ${now}, type, coalesce(by, (select did from upload.keys where id = key), ${BY_SERVICE}), details
    from json_to_recordset(${JSON.stringify(rows)}::text::json) t(account uuid, place int, type text, by text, key bigint, details jsonb)
      join logs using (account) join counts using (account)`
}

/** For an account that is being deleted. */
export const eraseEvents = (tx: Queryable, account: string) => tx`
  with log as (delete from upload.event_logs where account = ${account})
  delete from upload.events where account = ${account}`
