import pLimit, { type LimitFunction } from 'p-limit'

/**
 * Limits concurrency as `p-limit` does, but clients take turns: each has one task at a time in the shared queue, so
 * a long backlog of one client delays the others by one task.
 */
export class FairQueue {
  readonly #shared: LimitFunction
  /** The last task of each key. */
  readonly #tails = new Map<string, Promise<unknown>>()

  constructor(concurrency = 1) {
    this.#shared = pLimit(concurrency)
  }

  /** Whether a task of another client than those being served is waiting. */
  get isContended(): boolean {
    return this.#shared.pendingCount > 0
  }

  /** With several keys, such as a client and an owner, the task takes its turn under each of them. */
  run<Out>([first, ...others]: readonly string[], task: () => Promise<Out>): Promise<Out> {
    if (first === undefined) return this.#shared(task)
    // The prefix keeps a task with two equal keys from waiting for itself.
    const key = `${others.length} ${first}`
    const result = (this.#tails.get(key) ?? Promise.resolve()).then(() => this.run(others, task))
    const forget = (): void => void (this.#tails.get(key) === tail && this.#tails.delete(key))
    const tail = result.then(forget, forget)
    this.#tails.set(key, tail)
    return result
  }
}
