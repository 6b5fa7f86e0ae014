// Hashing what has arrived can take hours. It goes on here, whether or not the request that asked for it still waits.
import { setMaxListeners } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import pLimit, { type LimitFunction } from 'p-limit'
import { SECOND } from '#protocol'
import type { Log } from '#server'

const MiB = 1024 * 1024
/** How long a caller waits. */
const PATIENCE = 3 * SECOND
const MOST_WAITING = 2000
/** And one for an account. */
const MOST_EARLY = 2

type Check = (signal: AbortSignal) => Promise<boolean>

export class Checks {
  readonly #log: Log
  readonly #patience: number
  /** A queue for each order of size, so that no upload waits behind far larger ones. */
  readonly #queues = { small: pLimit(12), large: pLimit(3), huge: pLimit(2), early: pLimit(MOST_EARLY) }
  readonly #earlyAccounts = new Set<string>()
  readonly #underWay = new Map<string, Promise<boolean>>()
  readonly #stopping = new AbortController()

  constructor(log: Log, patience = PATIENCE) {
    this.#log = log
    this.#patience = patience
    setMaxListeners(0, this.#stopping.signal)
  }

  /** Callers with the same `id` share one run. True if it has settled the upload. It never rejects. */
  run(id: string, size: number, check: Check): Promise<boolean> {
    return this.#run(this.#queues[size <= 16 * MiB ? 'small' : size <= 1024 * MiB ? 'large' : 'huge'], id, check)
  }

  /** For a check that waits for its client, and so must stand in no one's way. It is left out if there is no place. */
  runEarly(id: string, account: string, check: Check): void {
    const early = this.#earlyAccounts
    if (early.has(account) || early.size >= MOST_EARLY || this.#underWay.has(id)) return
    early.add(account)
    void this.#run(this.#queues.early, id, check).then(() => early.delete(account))
  }

  #run(queue: LimitFunction, id: string, check: Check): Promise<boolean> {
    let done = this.#underWay.get(id)
    if (done || this.#underWay.size >= MOST_WAITING) return done ?? Promise.resolve(false)
    const { signal } = this.#stopping
    done = queue(() => !signal.aborted && check(signal))
      .catch((err) => {
        if (!signal.aborted) this.#log.warn({ err }, 'an upload could not be finished and will be retried')
        return false
      })
      .finally(() => this.#underWay.delete(id))
    this.#underWay.set(id, done)
    return done
  }

  /** Waits for these runs, but not for long. */
  async awaitBriefly(runs: Promise<unknown>[]): Promise<void> {
    if (runs.length > 0) await Promise.race([Promise.all(runs), sleep(this.#patience, undefined, { ref: false })])
  }

  /** Ends the runs, so that another replica can take them up at once. */
  async stop(): Promise<void> {
    this.#stopping.abort()
    await Promise.race([Promise.all(this.#underWay.values()), sleep(PATIENCE, undefined, { ref: false })])
  }
}
