import { CarportError, type CarportErrorCode } from '#client'
import { ProtocolError } from '#protocol'

export type FailureCode = CarportErrorCode | 'usage' | 'file' | 'profile' | 'internal' | 'failed'

/** An error that the user can fix. */
export class Failure extends Error {
  readonly code: FailureCode

  constructor(code: FailureCode, message: string) {
    super(message)
    this.code = code
  }
}

const EXIT_CODES: Partial<Record<FailureCode, number>> = {
  usage: 2,
  invalid: 2,
  'not-identified': 3,
  unauthorized: 3,
  revoked: 3,
  expired: 3,
  'too-early': 3,
  signature: 3,
  'proof-missing': 3,
  denied: 3,
  blocked: 3,
  'not-found': 4,
  quota: 5,
  'too-large': 5,
  network: 6,
  unavailable: 6,
  'rate-limit': 6,
}

export const exitCodeOf = (code: FailureCode): number => (Object.hasOwn(EXIT_CODES, code) && EXIT_CODES[code]) || 1

export const systemCode = (error: unknown): string | undefined => (error as NodeJS.ErrnoException | undefined)?.code

export function toFailure(error: unknown): Failure {
  if (error instanceof Failure) return error
  if (error instanceof CarportError || error instanceof ProtocolError) return new Failure(error.code, error.message)
  const { message, syscall, path } = (
    error instanceof Error ? error : new Error(String(error))
  ) as NodeJS.ErrnoException
  if (!syscall) return new Failure('internal', message)
  // Node writes "ENOENT: no such file or directory, open 'x'".
  const cause = /^\w+: (.*?), \w+/.exec(message)?.[1] ?? message
  return new Failure('file', path ? `${path}: ${cause}.` : `Cannot ${syscall}: ${cause}.`)
}
