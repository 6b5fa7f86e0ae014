import { and, inArray, lte, ne, or } from 'drizzle-orm'
import { SECOND } from '#protocol'
import { Capacity } from '#server'
import type { VerifierDeps } from '../dependencies.ts'
import { signups } from '../schema.ts'

interface Waiter {
  signup: string
  release(): void
}

const BOUNDS = { wait: 25 * SECOND, total: 5000, perClient: 100 }

/** The polls that wait in this process. They hold no database connection: one query looks after them all. */
export class Waiters {
  readonly #waiting = new Set<Waiter>()
  readonly #capacity: Capacity
  readonly #timeout: number
  #closed = false

  constructor(bounds = BOUNDS) {
    this.#capacity = new Capacity(bounds)
    this.#timeout = bounds.wait
  }

  /** Resolves when the signup may have ended or the time is up; with `false`, at once, if too many are waiting. */
  async wait(signup: string, client: string, signal: AbortSignal): Promise<boolean> {
    const lease = !this.#closed && !signal.aborted && this.#capacity.tryAcquire(client)
    if (!lease) return false
    await new Promise<void>((resolve) => {
      const release = (): void => {
        clearTimeout(timer)
        signal.removeEventListener('abort', release)
        this.#waiting.delete(waiter)
        resolve()
      }
      const waiter = { signup, release }
      const timer = setTimeout(release, this.#timeout)
      signal.addEventListener('abort', release)
      this.#waiting.add(waiter)
    })
    lease.release()
    return true
  }

  /** Releases those whose signup has ended, on whichever replica. */
  async check({ database, now }: Pick<VerifierDeps, 'database' | 'now'>): Promise<void> {
    const watched = new Set(Array.from(this.#waiting, ({ signup }) => signup))
    if (watched.size === 0) return
    const rows = await database.orm
      .select({ id: signups.id })
      .from(signups)
      .where(and(inArray(signups.id, [...watched]), or(ne(signups.state, 'open'), lte(signups.expires, now()))))
    const ended = new Set(rows.map(({ id }) => id))
    for (const waiter of this.#waiting) if (ended.has(waiter.signup)) waiter.release()
  }

  close(): void {
    this.#closed = true
    for (const waiter of this.#waiting) waiter.release()
  }
}
