// Bounds what one client, and all together, have open at the gateway.
import { setImmediate } from 'node:timers/promises'
import type { Pause } from '#protocol'
import { Capacity, FairQueue, type Lease, type MemoryBudget, MemoryPool, timeSlices } from '#server'

import { GatewayError } from './errors.ts'

const MiB = 1024 * 1024
/** With more open responses than this, each holds less memory, at some cost in speed. */
const BUSY_RESPONSES = 32

export interface ResponseLease {
  /** For what a response must remember: the blocks above the one being read, those already sent, a zip's directory. */
  memory: MemoryBudget
  /** Yields to other requests now and then. Clients take turns, however many long responses each has. */
  pause: Pause
  /** Counts it as a download, which a slow reader can keep open while it holds blocks. It may throw. */
  beginDownload(): void
  release(): void
}

export class GatewayLimits {
  readonly #responses = new Capacity({ total: 4096, perClient: 1024 })
  readonly #downloads = new Capacity({ total: 512, perClient: 128 })
  readonly #memory = new MemoryPool(384 * MiB, 128 * MiB)
  readonly #paused = new FairQueue()

  readonly isBusy = (): boolean => this.#responses.used > BUSY_RESPONSES

  /** `now` is a monotonic clock, in milliseconds. */
  open(client: string, now?: () => number): ResponseLease {
    const memory = this.#memory.budget(client)
    const leases = [acquire(this.#responses, client), memory]
    return {
      memory,
      pause: timeSlices(() => this.#paused.run([client], () => setImmediate()), now),
      beginDownload: () => void leases.push(acquire(this.#downloads, client)),
      release() {
        for (const lease of leases) lease.release()
      },
    }
  }
}

function acquire(capacity: Capacity, client: string): Lease {
  const limit = capacity.exceededBy(client)
  if (!limit) return capacity.acquire(client)
  throw limit === 'perClient'
    ? new GatewayError(429, 'This address has too many requests open. Try again when some have ended.', 1)
    : new GatewayError(503, 'Too many downloads are under way. Try again shortly.', 1)
}
