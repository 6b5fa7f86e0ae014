// Verifying an upload can take hours, so it runs here, whether or not the request that started it still waits.
import { setMaxListeners } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import pLimit, { type LimitFunction } from 'p-limit'
import { SECOND } from '#protocol'
import { Capacity, type Log } from '#server'

const MiB = 1024 * 1024
const MAX_QUEUED = 2000
const STOP_TIMEOUT = 3 * SECOND

/** Why the outcome of an upload is not known yet: its bytes are being hashed, or the service has failed to hash them. */
export type Unsettled = 'verifying' | 'unavailable'
export type Progress = 'settled' | Unsettled

type Task = (signal: AbortSignal) => Promise<Progress>

export class Verifications {
  readonly #log: Log
  /** A queue for each order of size, so that no upload waits behind far larger ones. */
  readonly #queues = { small: pLimit(12), large: pLimit(3), huge: pLimit(2) }
  readonly #early = new Capacity({ total: 2, perClient: 1 })
  readonly #running = new Map<string, Promise<Progress>>()
  readonly #stopping = new AbortController()

  constructor(log: Log) {
    this.#log = log
    setMaxListeners(0, this.#stopping.signal)
  }

  /** Calls with the same `id` share one run. It never rejects. */
  run(id: string, size: number, task: Task): Promise<Progress> {
    return this.#run(id, task, this.#queues[size <= 16 * MiB ? 'small' : size <= 1024 * MiB ? 'large' : 'huge'])
  }

  /** For a task that waits for a client's bytes, and so must not block a queue. It is skipped if too many such run. */
  runEarly(id: string, account: string, task: Task): void {
    const lease = this.#early.tryAcquire(account)
    if (lease) void this.#run(id, task, pLimit(1)).then(lease.release)
  }

  #run(id: string, task: Task, queue: LimitFunction): Promise<Progress> {
    const running = this.#running.get(id)
    if (running || this.#running.size >= MAX_QUEUED) return running ?? Promise.resolve('unavailable')
    const { signal } = this.#stopping
    const run = queue(() => (signal.aborted ? 'unavailable' : task(signal)))
      .catch((err): Progress => {
        if (!signal.aborted) this.#log.warn({ err }, 'an upload could not be verified and will be retried')
        return 'unavailable'
      })
      .finally(() => this.#running.delete(id))
    this.#running.set(id, run)
    return run
  }

  /** Aborts all runs, so that another replica can take them over at once. */
  async stop(): Promise<void> {
    this.#stopping.abort()
    await waitAtMost(STOP_TIMEOUT, [...this.#running.values()])
  }
}

export async function waitAtMost(timeout: number, runs: Promise<unknown>[]): Promise<void> {
  if (runs.length > 0) await Promise.race([Promise.all(runs), sleep(timeout, undefined, { ref: false })])
}
