// Runs around each batch of a request. It stops a request that has passed a limit, and turns an exception into results.
import { LIMITS, ProtocolError } from '#protocol'
import { type Log, toProtocolError } from '#server'
import type { Answer } from '../operations/operation.ts'
import type { Task } from './parse.ts'
import { failed, type Results } from './results.ts'
import type { Request } from './scheduler.ts'

/** After so many failures in a row the database is taken to be down, and the rest of a request is not tried. */
const FAILURES_TO_GIVE_UP = 2

const RESPONSE_FULL = new ProtocolError(
  'too-large',
  `The response has reached ${LIMITS.responseBytes} bytes, so this operation was not run. Send it in another request.`,
)

const TURN_OVER = new ProtocolError(
  'unavailable',
  'This large request has had its turn while others wait, so this operation was not run. Send it again.',
  1,
)

type Guard = (batch: Task[], attempt: () => Promise<Answer[]>) => Promise<Answer[]>

export function createGuard({ sender, resources, isTurnOver }: Request, results: Results, log: Log): Guard {
  let failures: ProtocolError[] = []
  let isFirst = true

  return async (batch, attempt) => {
    if (!isFirst) await resources.pause()
    isFirst = false
    const halt = results.response.size > LIMITS.responseBytes ? RESPONSE_FULL : failures[FAILURES_TO_GIVE_UP - 1]
    if (halt) return batch.map((task) => failed(task, halt))
    try {
      // Nothing more is done for a client whose share of the memory is used up.
      sender.memory.take(0)
      if (isTurnOver?.()) throw TURN_OVER
      const answers = await attempt()
      failures = []
      return answers
    } catch (error) {
      const failure = toProtocolError(error, log, sender.requestId)
      if (failure.code === 'unavailable') failures.push(failure)
      return batch.map((task) => failed(task, failure))
    }
  }
}
