// Delivers events. Each webhook has one job and a cursor into its account's events, so a backlog costs the queue nothing.
import { DAY, MINUTE, SECOND, type WebhookDelivery } from '#protocol'
import type { DialGuard, Job } from '#server'
import { isActive } from '../database/deletions.ts'
import { readEvents } from '../database/event-log.ts'
import { WEBHOOK_JOB } from '../database/events.ts'
import { type QueueDeps, queueWorker } from '../database/job-queue.ts'
import { isOpen } from '../database/shares.ts'
import type { AccountLimits } from '../ledger/policy.ts'
import { DELIVERY_TIMEOUT, deliver, type Receiver } from './webhook-request.ts'

type WebhookDeps = QueueDeps & { limits: AccountLimits }

/** A delivery that has failed. `since` is the time of its first attempt. */
interface Retry {
  seq: number
  since: number
  due: number
}

interface Subscription extends Receiver {
  account: string
  cursor: number
  retries: Retry[]
}

/** A run sends new events for this long. Then it saves its progress, and looks whether the webhook has ended. */
const RUN_TIME = SECOND / 4
const EVENTS_PER_RUN = 50

/** With two timeouts, the early delays stay within a minute: that of the attempt, and that of a run under way. */
function retryAt(since: number, now: number): number {
  const age = now - since
  return now + (age < 10 * MINUTE ? Math.min(Math.max(age, SECOND), 20 * SECOND) : Math.min(age / 10, 15 * MINUTE))
}

/** `undefined` if the webhook has ended, or its account is blocked or being deleted. A later event wakes it again. */
async function load({ database: { sql }, now }: WebhookDeps, id: string): Promise<Subscription | undefined> {
  const [row] = await sql<(Omit<Subscription, 'retries'> & { retries: string; isOpen: boolean })[]>`
    select account, url, secret, cursor, retries::text, ${isOpen(sql, now())} as "isOpen" from upload.webhooks s
    where id = ${id} and ${isActive(sql, sql`s.account`)} and not (select blocked from upload.accounts where id = s.account)`
  if (row?.isOpen) return { ...row, retries: JSON.parse(row.retries) }
  if (row) await sql`delete from upload.webhooks where id = ${id}`
  return undefined
}

/** Sends the retries that are due, all at once, and beside them new events, in order. Resolves to when it must run again. */
async function run(deps: WebhookDeps, guard: DialGuard, id: string, signal: AbortSignal): Promise<number | undefined> {
  const {
    database: { sql },
    limits,
    now,
  } = deps
  const webhook = await load(deps, id)
  if (!webhook) return undefined
  const { account } = webhook
  const due = new Map(webhook.retries.filter((retry) => retry.due <= now()).map((retry) => [retry.seq, retry]))
  const retries = webhook.retries.filter(({ seq }) => !due.has(seq))
  const again = due.size > 0 ? await readEvents(sql, { account, seqs: [...due.keys()], limit: due.size }) : []
  // While so many wait for a retry, the receiver is taken to be down, and new events wait their turn.
  const hasRoom = webhook.retries.length < limits.webhookRetries
  const fresh = hasRoom ? await readEvents(sql, { account, after: webhook.cursor, limit: EVENTS_PER_RUN }) : []

  const dispatcher = await guard.dispatcher({ connectTimeout: DELIVERY_TIMEOUT })
  let last: WebhookDelivery | undefined
  const attempt = async ({ seq, event }: (typeof fresh)[number]): Promise<boolean> => {
    const since = due.get(seq)?.since ?? now()
    const delivery = await deliver(dispatcher, webhook, event, { time: now(), signal })
    if (delivery.error && now() < since + DAY) retries.push({ seq, since, due: retryAt(since, now()) })
    last = delivery
    return !delivery.error
  }
  const sendFresh = async (): Promise<void> => {
    const until = performance.now() + RUN_TIME
    for (const next of fresh) {
      webhook.cursor = next.seq
      if (!(await attempt(next)) || performance.now() > until) break
    }
  }
  await Promise.all([...again.map(attempt), sendFresh()]).finally(() => dispatcher.destroy())

  await sql`
    update upload.webhooks set cursor = ${webhook.cursor}, retries = ${JSON.stringify(retries)}::text::jsonb,
      last = coalesce(${last ? JSON.stringify(last) : null}::text::jsonb, last)
    where id = ${id}`
  const isBehind = !hasRoom || fresh.length === EVENTS_PER_RUN || fresh.some(({ seq }) => seq > webhook.cursor)
  if (isBehind && retries.length < limits.webhookRetries) return 0
  return retries.length > 0 ? Math.max(0, Math.min(...retries.map((retry) => retry.due)) - now()) : undefined
}

/** A run holds no database connection while it waits for its receiver, so there can be many. */
export function webhookWorker(deps: WebhookDeps, guard: DialGuard): Job {
  return queueWorker(deps, {
    kind: WEBHOOK_JOB,
    concurrency: 256,
    tenantConcurrency: deps.limits.webhooks,
    run: ({ key }, signal) => run(deps, guard, key, signal),
  })
}
