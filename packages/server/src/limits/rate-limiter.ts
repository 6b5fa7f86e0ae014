import { setImmediate, setTimeout as sleep } from 'node:timers/promises'
import { LRUCache } from 'lru-cache'
import { SECOND } from '#protocol'

export interface Rate {
  /** In any unit: requests, bytes or milliseconds of work. */
  perSecond: number
  /** How much a client may be ahead of the rate before it waits. */
  burst: number
}

/** A token bucket for each client. Work is charged once its cost is known, and the client's next work waits for it. */
export class RateLimiter {
  readonly #rate: Rate
  readonly #now: () => number
  /** The time at which each client's bucket is full again. */
  readonly #fullAt = new LRUCache<string, number>({ max: 4096 })

  constructor(rate: Rate, now = (): number => performance.now()) {
    this.#rate = rate
    this.#now = now
  }

  charge(client: string, amount: number): void {
    this.#fullAt.set(client, Math.max(this.#fullAt.get(client) ?? 0, this.#now()) + this.#timeFor(amount))
  }

  /** The milliseconds until the client is within its rate again. */
  delayOf(client: string): number {
    return Math.max(0, (this.#fullAt.get(client) ?? 0) - this.#timeFor(this.#rate.burst) - this.#now())
  }

  /** Always yields to the event loop, since the client's next input may have arrived already. */
  async wait(client: string, signal?: AbortSignal): Promise<void> {
    await setImmediate()
    while (this.delayOf(client) > 0) await sleep(this.delayOf(client), undefined, { signal })
  }

  #timeFor(amount: number): number {
    return (amount / this.#rate.perSecond) * SECOND
  }
}
