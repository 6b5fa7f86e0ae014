// V8 counts the memory of buffers against the whole heap. Left to itself, it answers a long download with a pass over
// all of the heap for every few megabytes, which costs more than reading and sending them.
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'

const BYTES_PER_COLLECTION = 8 * 1024 * 1024

let collect: ((options: { type: 'minor' }) => void) | undefined
let uncollected = 0

/**
 * Counts a short-lived buffer, and now and then collects only the young objects, which is cheap. It is for buffers that
 * have no single owner who could `discard` them.
 */
export function countBuffer(bytes: number): void {
  uncollected += bytes
  if (uncollected < BYTES_PER_COLLECTION) return
  uncollected = 0
  if (!collect) setFlagsFromString('--expose-gc')
  collect ??= runInNewContext('globalThis.gc')
  collect?.({ type: 'minor' })
}
