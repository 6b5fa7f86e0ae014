import { Capacity, type Lease } from './capacity.ts'

const MiB = 1024 * 1024
/** What a request costs beside its body, so that the number of small ones is bounded too. */
const REQUEST_OVERHEAD = 16 * 1024

/** A lease in bytes. */
export type MemoryBudget = Lease

/** The capacity for the bytes of requests and responses that a process holds at once. */
export class MemoryPool extends Capacity {
  constructor(total = 40 * MiB, perClient = 30 * MiB) {
    super({ total, perClient })
  }

  /** For one request. */
  budget(client: string): MemoryBudget {
    return this.emptyLease(client, REQUEST_OVERHEAD)
  }
}
