// Decides when a request starts, and what it may take of the process.
import { batched, type MemoryBudget } from '#server'
import { createFairQueue } from './fair-queue.ts'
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
  /** For a large request: whether it has had its time while another client waits. */
  isTurnOver?: () => boolean
}

/** Decoded, a request takes ten times its size. Large ones wait their turn as bytes, which bounds that for them. */
const LARGE = 512 * 1024
const UNCOUNTED: MemoryBudget = { take() {}, hold() {}, release() {} }

export function createScheduler<Out>(
  answer: (request: Request) => Promise<Out>,
  now: () => number,
): (body: Uint8Array, sender: Sender) => Promise<Out> {
  const inTurn = createFairQueue(now)
  // Requests that start together pass each step together, while its code is in the processor's cache.
  const startTogether = batched<Uint8Array, Uint8Array>(
    async (bodies) => bodies,
    ({ length }) => length,
    64 * 1024,
  )
  return async (body, sender) =>
    body.length <= LARGE
      ? answer({ body: await startTogether(body), sender, resources: resourcesOf(sender.memory) })
      : inTurn(sender.client, (isTurnOver) => answer({ body, sender, resources: resourcesOf(UNCOUNTED), isTurnOver }))
}
