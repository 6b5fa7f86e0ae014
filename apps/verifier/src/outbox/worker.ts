import { and, eq, inArray, lte, sql } from 'drizzle-orm'
import { MINUTE, SECOND } from '#protocol'
import type { Job as BackgroundJob } from '#server'
import type { VerifierDeps } from '../dependencies.ts'
import { type Confirmation, confirmations, type MailRequest, outbox, requests } from '../schema.ts'

const BATCH = 8
/** An attempt is cut off well within its lease, so two replicas never work on one job. */
const LEASE = MINUTE
const ATTEMPT_TIMEOUT = 45 * SECOND
const MAX_BACKOFF = 30 * SECOND
/** How long the attempts under way may go on after a stop. */
const SHUTDOWN_TIMEOUT = 3 * SECOND

type Job = typeof outbox.$inferSelect

/** It returns when there is nothing more to try, and throws to be tried again. It may run more than once. */
export type Attempt = (
  about: { request: MailRequest; confirmation: Confirmation },
  signal: AbortSignal,
) => Promise<'done' | 'refused' | 'obsolete'>

/** Runs the jobs of one kind. Any replica may take a job; one whose replica died is due again after the lease. */
export function outboxWorker(
  { database: { orm }, log, now }: Pick<VerifierDeps, 'database' | 'log' | 'now'>,
  kind: Job['kind'],
  attempt: Attempt,
  onOutcome: (outcome: string) => void,
): BackgroundJob {
  const running = new Set<AbortController>()
  let stopped = false

  function lease(): Promise<Job[]> {
    const due = orm.$with('due').as(
      orm
        .select({ id: outbox.id })
        .from(outbox)
        .where(and(eq(outbox.kind, kind), lte(outbox.due, now())))
        .orderBy(outbox.due)
        .limit(BATCH)
        .for('update', { skipLocked: true }),
    )
    return orm
      .with(due)
      .update(outbox)
      .set({ due: now() + LEASE, attempts: sql`${outbox.attempts} + 1` })
      .where(inArray(outbox.id, orm.select().from(due)))
      .returning()
  }

  async function run(job: Job): Promise<void> {
    const control = new AbortController()
    const timer = setTimeout(() => control.abort(), stopped ? 0 : ATTEMPT_TIMEOUT)
    running.add(control)
    try {
      const [about] = await orm
        .select({ request: requests, confirmation: confirmations })
        .from(requests)
        .innerJoin(confirmations, eq(confirmations.id, requests.confirmation))
        .where(eq(requests.id, job.request))
      onOutcome(about ? await attempt(about, control.signal) : 'obsolete')
      await orm.delete(outbox).where(eq(outbox.id, job.id))
    } catch (err) {
      onOutcome('failed')
      log[job.attempts === 1 ? 'warn' : 'debug'](
        { err, job: job.id },
        `the ${kind} was not delivered and will be retried`,
      )
      await orm
        .update(outbox)
        .set({ due: now() + Math.min(MAX_BACKOFF, SECOND * 2 ** (job.attempts - 1)) })
        .where(and(eq(outbox.id, job.id), eq(outbox.attempts, job.attempts)))
    } finally {
      clearTimeout(timer)
      running.delete(control)
    }
  }

  function stop(): void {
    stopped = true
    const abortAll = (): void => {
      for (const control of running) control.abort()
    }
    setTimeout(abortAll, SHUTDOWN_TIMEOUT).unref()
  }

  return {
    name: `${kind} outbox`,
    interval: SECOND,
    async run(stopping) {
      stopping.addEventListener('abort', stop)
      try {
        const jobs = await lease()
        for (const ended of await Promise.allSettled(jobs.map(run))) if (ended.status === 'rejected') throw ended.reason
        return jobs.length === BATCH
      } finally {
        stopping.removeEventListener('abort', stop)
      }
    },
  }
}
