import { RateLimiter } from '#server'

/**
 * Limits each client to a quarter of the process's time for synchronous work, such as parsing: one large input
 * blocks the event loop for half a second. Amounts are milliseconds. The burst keeps ordinary requests from waiting.
 */
export class CpuLimiter extends RateLimiter {
  constructor() {
    super({ perSecond: 250, burst: 250 })
  }

  /** Runs `work`, and charges the client with the time that it takes to return. */
  measure<Out>(client: string, work: () => Out): Out {
    const began = performance.now()
    try {
      return work()
    } finally {
      this.charge(client, performance.now() - began)
    }
  }
}
