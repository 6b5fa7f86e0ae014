// Runs all background work. A job does one bounded batch at a time, and claims its rows in Postgres, so that any
// replica may run it.
import { setMaxListeners } from 'node:events'
import type { Log } from './log.ts'

export interface Job {
  name: string
  /** Milliseconds between runs while there is nothing to do. */
  interval: number
  /** Resolves to whether more work is due now. `signal` aborts when the service stops. */
  run(signal: AbortSignal): Promise<boolean>
  /** For a job whose work outlasts `run`: resolves once all that it has started has ended. */
  idle?(): Promise<void>
}

export interface JobRunner {
  /** Runs the named job now instead of at its next interval. */
  wake(name: string): void
  /** Resolves once the work under way has ended. */
  stop(): Promise<void>
}

export function startJobs(jobs: readonly Job[], log: Log): JobRunner {
  const stopping = new AbortController()
  setMaxListeners(0, stopping.signal)
  const loops = new Map(jobs.map((job) => [job.name, startLoop(job, log, stopping.signal)]))
  return {
    wake: (name) => loops.get(name)?.wake(),
    async stop() {
      stopping.abort()
      for (const loop of loops.values()) loop.wake()
      await Promise.all([...loops.values()].map(({ ended }) => ended))
    },
  }
}

function startLoop(job: Job, log: Log, signal: AbortSignal): { wake(): void; ended: Promise<void> } {
  let isWoken = false
  let isFailing = false
  let interrupt = (): void => {}

  async function runOnce(): Promise<boolean> {
    try {
      const hasMore = await job.run(signal)
      isFailing = false
      return hasMore
    } catch (err) {
      // An outage gets one line in the log, not one for each attempt.
      if (!isFailing && !signal.aborted) log.warn({ err, task: job.name }, 'background work failed and will be retried')
      isFailing = true
      return false
    }
  }

  async function loop(): Promise<void> {
    while (!signal.aborted) {
      isWoken = false
      if ((await runOnce()) || isWoken) continue
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, job.interval)
        interrupt = () => {
          clearTimeout(timer)
          resolve()
        }
      })
    }
    await job.idle?.()
  }

  return {
    wake() {
      isWoken = true
      interrupt()
    },
    ended: loop(),
  }
}
