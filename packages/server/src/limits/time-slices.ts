import { setImmediate } from 'node:timers/promises'
import type { Pause } from '#protocol'

const SLICE_MS = 8

/** For one long job: lets other clients have a turn whenever it has run for a few milliseconds. */
export function timeSlices(nextTurn: () => Promise<void> = setImmediate): Pause {
  let until = performance.now() + SLICE_MS
  return () => {
    if (performance.now() < until) return undefined
    return nextTurn().then(() => {
      until = performance.now() + SLICE_MS
    })
  }
}
