import { ProtocolError } from '#protocol'

export interface CapacityOptions {
  total: number
  perClient: number
  /** The message of a refusal. */
  message?: string
}

/** What one piece of work holds of a capacity. */
export interface Lease {
  /** Takes more, or throws `CapacityExceeded`. */
  take(amount: number): void
  /** Counts what is in use already and cannot be refused. A negative amount gives some back. */
  hold(amount: number): void
  /** Gives everything back. A second call does nothing. */
  release(): void
}

export class CapacityExceeded extends ProtocolError {
  /** Whether the client has used up its own share, or all clients together the total. */
  readonly limit: 'perClient' | 'total'

  constructor(limit: 'perClient' | 'total', message = 'Too many requests are under way. Try again in a moment.') {
    super('unavailable', message, 1)
    this.limit = limit
  }
}

/** Shares something finite, such as sockets or bytes, between clients. It refuses what does not fit, and never waits. */
export class Capacity {
  readonly #options: CapacityOptions
  /** A client that holds nothing has no entry. */
  readonly #byClient = new Map<string, number>()
  #used = 0

  constructor(options: CapacityOptions) {
    this.#options = options
  }

  get used(): number {
    return this.#used
  }

  usedBy(client: string): number {
    return this.#byClient.get(client) ?? 0
  }

  /** The limit that this amount would exceed, if any. */
  exceededBy(client: string, amount = 1): CapacityExceeded['limit'] | undefined {
    if (this.usedBy(client) + amount > this.#options.perClient) return 'perClient'
    return this.#used + amount > this.#options.total ? 'total' : undefined
  }

  /** Throws `CapacityExceeded` if the amount does not fit. */
  acquire(client: string, amount = 1): Lease {
    const lease = this.emptyLease(client)
    lease.take(amount)
    return lease
  }

  tryAcquire(client: string, amount = 1): Lease | undefined {
    return this.exceededBy(client, amount) ? undefined : this.acquire(client, amount)
  }

  /** `overhead` is added to the first amount that the lease takes. */
  emptyLease(client: string, overhead = 0): Lease {
    let held = 0
    const hold = (amount: number): void => {
      held += amount
      this.#add(client, amount)
    }
    return {
      take: (amount) => {
        const cost = held === 0 ? amount + overhead : amount
        const limit = this.exceededBy(client, cost)
        if (limit) throw new CapacityExceeded(limit, this.#options.message)
        hold(cost)
      },
      hold,
      release: () => hold(-held),
    }
  }

  #add(client: string, amount: number): void {
    const { perClient } = this.#options
    const before = this.usedBy(client)
    const after = Math.max(before + amount, 0)
    if (after > 0) this.#byClient.set(client, after)
    else this.#byClient.delete(client)
    // What a client holds beyond its share must not lock out the others.
    this.#used += Math.min(after, perClient) - Math.min(before, perClient)
  }
}
