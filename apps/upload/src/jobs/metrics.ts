// Metrics that are read from the database, when they are scraped.
import { Gauge, type Registry } from 'prom-client'
import { MINUTE, SECOND } from '#protocol'
import type { Database } from '#server'
import { SCRUB } from '../index/integrity/scrub.ts'
import { SCAN_JOB } from '../index/updates.ts'

/** Its `due` is when the last whole backup began. */
export const LAST_BACKUP = 'backup'

const TIMEOUT = 5 * SECOND

type Query = { signal(signal: AbortSignal): Promise<{ value: number }[]> }

export function registerMetrics({
  database: { sql },
  metrics,
  now,
}: {
  database: Database
  metrics: Registry
  now: () => number
}): void {
  function gauge(name: string, help: string, freshFor: number, read: () => Query): void {
    let freshUntil = 0
    new Gauge({
      name: `carport_upload_${name}`,
      help,
      registers: [metrics],
      async collect() {
        if (now() < freshUntil) return
        freshUntil = now() + freshFor
        // An outage must not take the other metrics with it.
        const rows = await read()
          .signal(AbortSignal.timeout(TIMEOUT))
          .catch(() => undefined)
        if (rows) this.set(rows[0]?.value ?? 0)
      },
    })
  }
  gauge(
    'stored_bytes',
    'The bytes of all CARs in the store, removed ones that are not erased yet too',
    MINUTE,
    () => sql`select coalesce(sum(size), 0)::bigint as value from upload.contents`,
  )
  gauge(
    'index_backlog',
    'Holdings whose CARs wait to be indexed, on all replicas together',
    0,
    () => sql`select count(*) as value from upload.jobs where kind = ${SCAN_JOB}`,
  )
  gauge(
    'damaged_cars',
    'CARs that an account holds or can restore, and whose blobs were found damaged or missing',
    0,
    () => sql`select count(*) as value from upload.contents where damaged and (holders > 0 or trashed > 0)`,
  )
  gauge(
    'last_scrub_timestamp_seconds',
    'When the scrub last finished reading the whole store; 0 if it never has',
    0,
    () => sql`select due / ${SECOND} as value from upload.chores where name = ${SCRUB}`,
  )
  gauge(
    'last_backup_timestamp_seconds',
    'When the last whole backup began; 0 if there was none',
    0,
    () => sql`select due / ${SECOND} as value from upload.chores where name = ${LAST_BACKUP}`,
  )
}
