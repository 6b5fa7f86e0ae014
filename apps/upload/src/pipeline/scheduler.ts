// Decides when a request starts, and what it may take of the process.
import { SECOND } from '#protocol'
import { batched, FairQueue, type MemoryBudget } from '#server'
import { type Resources, resourcesOf } from './resources.ts'

export interface Sender {
  /** The address that limits are counted against. */
  client: string
  requestId: string
  memory: MemoryBudget
}

export interface Request {
  body: Uint8Array
  sender: Sender
  resources: Resources
  /** For a large request: whether it has used up its turn and another client is waiting. */
  isTurnOver?: () => boolean
}

/** A decoded request takes ten times its size in memory, so larger ones are decoded and run one at a time. */
const LARGE = 512 * 1024
const TURN = 10 * SECOND
const UNCOUNTED: MemoryBudget = { take() {}, hold() {}, release() {} }

export function createScheduler<Out>(
  answer: (request: Request) => Promise<Out>,
  now: () => number,
): (body: Uint8Array, sender: Sender) => Promise<Out> {
  const largeRequests = new FairQueue()
  // Requests that start together pass each step together, while its code is in the processor's cache.
  const startTogether = batched<Uint8Array, Uint8Array>(
    async (bodies) => bodies,
    ({ length }) => length,
    64 * 1024,
  )
  return async (body, sender) => {
    if (body.length <= LARGE) {
      return answer({ body: await startTogether(body), sender, resources: resourcesOf(sender.memory) })
    }
    return largeRequests.run([sender.client], () => {
      const turnEnds = now() + TURN
      const isTurnOver = (): boolean => now() > turnEnds && largeRequests.isContended
      return answer({ body, sender, resources: resourcesOf(UNCOUNTED), isTurnOver })
    })
  }
}
