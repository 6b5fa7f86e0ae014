// Durable jobs. One is enqueued in the transaction that calls for it, runs on one replica at a time, survives a crash,
// and is retried until it succeeds. It may run more than once, so its work must be idempotent.
import { randomUUID } from 'node:crypto'
import type { Fragment } from 'postgres'
import { MINUTE, SECOND } from '#protocol'
import type { Database, Job, Log, Queryable } from '#server'

export interface NewJob {
  kind: string
  key: string
  tenant: string
  payload?: unknown
  /** The earliest time at which it runs. */
  due: number
}

export interface QueuedJob<Payload> {
  key: string
  tenant: string
  payload: Payload
  /** How many runs in a row have failed before this one. */
  failures: number
}

export interface Worker<Payload> {
  kind: string
  /** How many jobs run at once on one replica: in all, and for one tenant. */
  concurrency: number
  tenantConcurrency: number
  /**
   * Resolves to nothing when the job is done, or to the milliseconds after which it is to run again. `signal` aborts
   * when the service stops, or when the job has been cancelled or taken over by another replica.
   */
  run(job: QueuedJob<Payload>, signal: AbortSignal): Promise<number | undefined>
  /** Milliseconds to wait after `run` has thrown for the nth time in a row. By default it doubles, up to a minute. */
  retryDelay?(failures: number): number
}

export interface QueueDeps {
  database: Database
  log: Log
  now: () => number
}

/** After a crash, another replica takes a job over within this time. */
const LEASE = 15 * SECOND
const POLL_INTERVAL = SECOND / 2

const backOff = (failures: number): number => Math.min(MINUTE, SECOND * 2 ** (failures - 1))

/** The keys of one call must differ. A job that is queued already keeps its payload, and the earlier of the two times. */
export function enqueue(sql: Queryable, jobs: NewJob[]) {
  const rows = sql`
    select * from json_to_recordset(${JSON.stringify(jobs)}::text::json)
      t(kind text, key text, tenant text, payload jsonb, due bigint)`
  return enqueueRows(sql, rows)
}

/** Like `enqueue`, for the rows `(kind, key, tenant, payload, due)` of a query. */
export function enqueueRows(sql: Queryable, rows: Fragment) {
  return sql`
    insert into upload.jobs as j (kind, key, tenant, payload, due) ${rows} order by kind, key
    on conflict (kind, key) do update
      set rerun = j.lease is not null, due = case when j.lease is null then least(j.due, excluded.due) else j.due end`
}

/** A run that is under way is aborted when it next renews its lease. */
export const cancel = (sql: Queryable, kind: string, key: string) =>
  sql`delete from upload.jobs where kind = ${kind} and key = ${key}`

export interface QueueWorker extends Job {
  /**
   * Runs a queued job here and now, whether it is due or not, and outside the limits on concurrency. It is `taken` if
   * another run is under way or has completed it.
   */
  runNow(key: string, signal: AbortSignal): Promise<'succeeded' | 'failed' | 'taken'>
}

/** The background job that works off one kind of queued jobs. */
export function queueWorker<Payload>({ database: { sql }, log, now }: QueueDeps, worker: Worker<Payload>): QueueWorker {
  const { kind, concurrency, tenantConcurrency, retryDelay = backOff } = worker
  const running = new Map<Promise<void>, string>()
  let ended = (): void => {}

  async function claim(lease: string, key?: string): Promise<QueuedJob<Payload> | undefined> {
    const tenants = [...running.values()]
    const busy = tenants.filter((tenant) => tenants.filter((other) => other === tenant).length >= tenantConcurrency)
    const isWanted = key
      ? sql`key = ${key} and (lease is null or due <= ${now()})`
      : sql`due <= ${now()} and not ${JSON.stringify(busy)}::text::jsonb ? tenant`
    const [job] = await sql<(Omit<QueuedJob<Payload>, 'payload'> & { payload: string | null })[]>`
      update upload.jobs set lease = ${lease}, due = ${now() + LEASE}, rerun = false
      where kind = ${kind} and key = (
        select key from upload.jobs where kind = ${kind} and ${isWanted} order by due limit 1 for update skip locked)
      returning key, tenant, payload::text, failures`
    return job && { ...job, payload: JSON.parse(job.payload ?? 'null') }
  }

  /** Resolves to whether the run succeeded. */
  async function execute(job: QueuedJob<Payload>, lease: string, stopping: AbortSignal): Promise<boolean> {
    const isLeased = () => sql`kind = ${kind} and key = ${job.key} and lease = ${lease}`
    const release = (delay: number, failures: number) => sql`
      update upload.jobs set lease = null, failures = ${failures},
        due = ${now()}::bigint + case when rerun and ${failures === 0} then 0 else ${Math.ceil(delay)}::bigint end
      where ${isLeased()}`
    const control = new AbortController()
    const abort = (): void => control.abort()
    const renewal = setInterval(() => {
      const renewed = sql`update upload.jobs set due = ${now() + LEASE} where ${isLeased()}`
      renewed.then(({ count }) => count === 0 && abort(), abort)
    }, LEASE / 3)
    stopping.addEventListener('abort', abort)
    try {
      stopping.throwIfAborted()
      const delay = await worker.run(job, control.signal)
      if (delay === undefined) await sql`delete from upload.jobs where ${isLeased()} and not rerun`
      await release(delay ?? 0, 0)
      return true
    } catch (err) {
      if (stopping.aborted || control.signal.aborted) return release(0, job.failures).then(() => false)
      log[job.failures === 0 ? 'warn' : 'debug']({ err, task: kind }, 'a queued job failed and will be retried')
      await release(retryDelay(job.failures + 1), job.failures + 1)
      return false
    } finally {
      clearInterval(renewal)
      stopping.removeEventListener('abort', abort)
    }
  }

  return {
    name: kind,
    interval: POLL_INTERVAL,
    async run(stopping) {
      const lease = randomUUID()
      const job = running.size < concurrency ? await claim(lease) : undefined
      if (job) {
        // If the outcome cannot be recorded, the lease runs out and the job runs again.
        const run: Promise<void> = execute(job, lease, stopping)
          .catch(() => {})
          .then(() => {
            running.delete(run)
            ended()
          })
        running.set(run, job.tenant)
      }
      if (job || running.size === 0) return job !== undefined
      // More may be waiting behind those that run, so look again as soon as one of them ends.
      return new Promise((resolve) => {
        const timer = setTimeout(resolve, POLL_INTERVAL, true)
        ended = () => {
          clearTimeout(timer)
          resolve(true)
        }
      })
    },
    async runNow(key, signal) {
      const lease = randomUUID()
      const job = await claim(lease, key)
      if (!job) return 'taken'
      return (await execute(job, lease, signal)) ? 'succeeded' : 'failed'
    },
    idle: async () => void (await Promise.all(running.keys())),
  }
}
