// Archives and listings cost a thousand times what a small file does, so they are made in short turns that yield.
import { setImmediate } from 'node:timers/promises'
import { FairQueue } from '#server'

/** In milliseconds. */
const TIMING = {
  /** How long a turn waits for light requests. They must not starve it. */
  maxYield: 10,
  /** After this, a turn that waits for a slow store no longer holds up the next. */
  maxTurn: 100,
}
const TURN_MS = 3
/** What a turn makes stays in memory until a slow client has read it. */
const TURN_BYTES = 256 * 1024

/** Runs one short piece of heavy work, when its turn has come. */
export type RunHeavy = <Out>(work: () => Promise<Out>) => Promise<Out>

/** Waits until `begin` calls back, or the time is up. Gives the callback. */
function waitAtMost(ms: number, begin: (done: () => void) => unknown): Promise<() => void> {
  return new Promise((resolve) => {
    const timer = setTimeout(done, ms)
    function done(): void {
      clearTimeout(timer)
      resolve(done)
    }
    begin(done)
  })
}

export class HeavyWork {
  readonly #timing: typeof TIMING
  readonly #queue = new FairQueue(2)
  /** Wakes each turn that waits for the light requests to end. */
  readonly #waiting = new Set<() => void>()
  #lightRequests = 0

  constructor(timing = TIMING) {
    this.#timing = timing
  }

  /** Heavy work yields to a request until the function that this returns is called. */
  beginLight(): () => void {
    let hasEnded = false
    this.#lightRequests++
    return () => {
      if (hasEnded) return
      hasEnded = true
      if (--this.#lightRequests === 0) for (const wake of this.#waiting) wake()
    }
  }

  /** Each client, and each owner of content, has one turn at a time, including its queries and reads. */
  run<Out>(client: string, owner: string, work: () => Promise<Out>): Promise<Out> {
    return new Promise((resolve, reject) => {
      void this.#queue.run([client, owner], async () => {
        await this.#yieldToLight()
        await waitAtMost(this.#timing.maxTurn, (done) => Promise.resolve().then(work).then(resolve, reject).then(done))
      })
    })
  }

  async #yieldToLight(): Promise<void> {
    // This lets requests that have arrived meanwhile begin.
    await setImmediate()
    if (this.#lightRequests === 0) return
    this.#waiting.delete(await waitAtMost(this.#timing.maxYield, (wake) => this.#waiting.add(wake)))
  }
}

/** The same items, made a few at a time in turns. No turn is held while the consumer is waited for. */
export async function* inTurns<Item>(run: RunHeavy, items: AsyncIterable<Item>): AsyncGenerator<Item> {
  const iterator = items[Symbol.asyncIterator]()
  const made: Item[] = []
  async function makeSome(): Promise<boolean> {
    const ends = performance.now() + TURN_MS
    for (let bytes = 0; bytes < TURN_BYTES && performance.now() < ends; ) {
      const { done, value } = await iterator.next()
      if (done) return false
      made.push(value)
      if (value instanceof Uint8Array) bytes += value.length
    }
    return true
  }
  try {
    for (let hasMore = true; hasMore; ) {
      try {
        hasMore = await run(makeSome)
      } finally {
        // What was made before an error is given first.
        yield* made.splice(0)
      }
    }
  } finally {
    await iterator.return?.()
  }
}
