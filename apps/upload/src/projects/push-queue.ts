// Checking a large version can take minutes, so a push runs here, whether or not the request that started it still waits.
import { SECOND } from '#protocol'
import { Capacity, FairQueue, type Log } from '#server'
import { waitAtMost } from '../uploads/verifications.ts'

const TIMEOUT = 10 * SECOND

export class PushQueue {
  readonly #log: Log
  /** One push of a project at a time, so that pushes to paths do not make each other begin again. */
  readonly #queue = new FairQueue(16)
  readonly #waiting = new Capacity({
    total: 2000,
    perClient: 200,
    message: 'Too many pushes are waiting. Try again shortly.',
  })
  readonly #running = new Map<string, Promise<unknown>>()

  constructor(log: Log) {
    this.#log = log
  }

  /** Calls with the same `id` share one run. `undefined` if it has not ended within the timeout. */
  async run<Out>(project: number, id: string, push: () => Promise<Out>): Promise<Out | undefined> {
    let run = this.#running.get(id) as Promise<Out> | undefined
    if (!run) {
      const lease = this.#waiting.acquire(String(project))
      run = this.#queue.run([String(project)], push).finally(() => {
        lease.release()
        this.#running.delete(id)
      })
      this.#running.set(id, run)
    }
    let outcome: Out | undefined
    await waitAtMost(TIMEOUT, [run.then((value) => (outcome = value))])
    if (outcome === undefined) run.catch((err) => this.#log.warn({ err }, 'a long push failed'))
    return outcome
  }
}
