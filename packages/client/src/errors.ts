import { type ErrorCode, ProtocolError, type Refusal } from '#protocol'

/** The service's codes, and those of what goes wrong on the way to it. */
export type CarportErrorCode =
  ErrorCode | 'network' | 'bad-response' | 'denied' | 'undeliverable' | 'bad-car' | 'corrupt'

type Details = Pick<Refusal, 'retryAfter' | 'used' | 'limit'> & { cause?: unknown }

/** Branch on `code`. The message is for people, and may change. */
export class CarportError extends Error {
  override readonly name = 'CarportError'
  readonly code: CarportErrorCode
  /** Seconds to wait, for `rate-limit` and `unavailable`. */
  readonly retryAfter?: number
  /** Bytes, for `quota`. */
  readonly used?: number
  readonly limit?: number

  constructor(code: CarportErrorCode, message: string, { retryAfter, used, limit, cause }: Details = {}) {
    super(message, cause === undefined ? undefined : { cause })
    this.code = code
    this.retryAfter = retryAfter
    this.used = used
    this.limit = limit
  }
}

export function errorOf({ can, message, retryAfter, used, limit }: Refusal): CarportError {
  return new CarportError(can.slice('error/'.length) as ErrorCode, String(message), { retryAfter, used, limit })
}

export function hasCode<Code extends CarportErrorCode>(
  error: unknown,
  ...codes: Code[]
): error is CarportError & { code: Code } {
  return error instanceof CarportError && codes.includes(error.code as Code)
}

/** After these errors, the same request may succeed later. */
export const TRANSIENT_CODES: readonly string[] = ['network', 'unavailable', 'rate-limit']

export const isTransient = (error: unknown): error is CarportError =>
  error instanceof CarportError && TRANSIENT_CODES.includes(error.code)

/** Runs one of the protocol's parsers, and converts its errors to `CarportError`. */
export function reading<T>(code: CarportErrorCode, read: () => T): T {
  try {
    return read()
  } catch (error) {
    throw error instanceof ProtocolError ? new CarportError(code, error.message) : error
  }
}
