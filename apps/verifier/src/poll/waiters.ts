import { eq, inArray } from 'drizzle-orm'
import { type MailState, SECOND } from '#protocol'
import { Capacity } from '#server'
import type { VerifierDeps } from '../dependencies.ts'
import { type Confirmation, confirmations, requests } from '../schema.ts'
import { mailStateOf, type State, stateForDevice } from '../state.ts'

export interface Progress {
  state: State
  mail: MailState
  delivery: Confirmation['delivery']
}

interface Condition {
  /** The ID of the request to watch. */
  request: string
  until(progress: Progress): boolean
  timeout: number
}

type Waiter = Condition & { release(): void }

const LIMITS = { total: 5000, perClient: 100 }
export const POLL_TIMEOUT = 25 * SECOND

/** The HTTP requests that wait in this process. They hold no database connection: one query serves them all. */
export class Waiters {
  readonly #waiting = new Set<Waiter>()
  readonly #capacity: Capacity
  #closed = false

  constructor(limits = LIMITS) {
    this.#capacity = new Capacity(limits)
  }

  /** Resolves when the condition holds or times out; or at once with `false`, if too many are waiting. */
  async wait(condition: Condition, client: string, signal: AbortSignal): Promise<boolean> {
    const lease = !this.#closed && !signal.aborted && this.#capacity.tryAcquire(client)
    if (!lease) return false
    await new Promise<void>((resolve) => {
      const release = (): void => {
        clearTimeout(timer)
        signal.removeEventListener('abort', release)
        this.#waiting.delete(waiter)
        resolve()
      }
      const waiter = { ...condition, release }
      const timer = setTimeout(release, condition.timeout)
      signal.addEventListener('abort', release)
      this.#waiting.add(waiter)
    })
    lease.release()
    return true
  }

  /** Releases those whose condition holds, whichever replica made the change. */
  async check({ database, now }: Pick<VerifierDeps, 'database' | 'now'>): Promise<void> {
    const watched = new Set(Array.from(this.#waiting, ({ request }) => request))
    if (watched.size === 0) return
    const { state, expires, delivery, purpose } = confirmations
    const rows = await database.orm
      .select({ id: requests.id, mail: requests.mail, asked: requests.asked, state, expires, delivery, purpose })
      .from(requests)
      .innerJoin(confirmations, eq(confirmations.id, requests.confirmation))
      .where(inArray(requests.id, [...watched]))
    const byId = new Map(rows.map((row) => [row.id, row]))
    for (const { request, until, release } of this.#waiting) {
      const row = byId.get(request)
      if (row && until({ state: stateForDevice(row, now()), mail: mailStateOf(row, now()), delivery: row.delivery }))
        release()
    }
  }

  close(): void {
    this.#closed = true
    for (const waiter of this.#waiting) waiter.release()
  }
}
