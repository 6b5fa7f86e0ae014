import { setImmediate as nextTurn } from 'node:timers/promises'

const LONGEST_RUN = 20
let pausedAt = 0

/**
 * For a small file, the trips through the thread pool cost several times the work itself, so such calls are
 * synchronous. Awaiting this between them lets the event loop handle Ctrl-C and the network.
 */
export async function pauseNowAndThen(): Promise<void> {
  if (performance.now() - pausedAt < LONGEST_RUN) return
  await nextTurn()
  pausedAt = performance.now()
}
