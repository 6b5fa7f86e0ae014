import { setImmediate } from 'node:timers/promises'
import type { Pause } from '#protocol'

const SLICE_MS = 8

/** For one long task: yields to the event loop whenever the task has run for a few milliseconds. */
export function timeSlices(nextTurn: () => Promise<void> = setImmediate, now = (): number => performance.now()): Pause {
  let until = now() + SLICE_MS
  return () => {
    if (now() < until) return undefined
    return nextTurn().then(() => {
      until = now() + SLICE_MS
    })
  }
}
