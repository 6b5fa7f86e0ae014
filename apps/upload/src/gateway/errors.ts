import { BlockUnavailable, InvalidDag, NoSuchPath, UnsupportedCodec } from '#dag'
import { printable, REQUEST_STATUS } from '#protocol'
import { type Log, toProtocolError } from '#server'
import type { HasHeaders } from './range.ts'

/** A refusal whose message is fit for the client. */
export class GatewayError extends Error {
  readonly status: number
  /** Seconds. */
  readonly retryAfter?: number

  constructor(status: number, message: string, retryAfter?: number) {
    super(message)
    this.status = status
    this.retryAfter = retryAfter
  }
}

/** What `#dag` throws about content, as a refusal. Any other error is returned as it is. */
export function fromDagError(error: unknown): unknown {
  if (error instanceof NoSuchPath) return new GatewayError(404, error.message)
  if (error instanceof UnsupportedCodec) return new GatewayError(501, `${error.message} Try dag-scope=block.`)
  // It is the content's fault, so it is no 5xx.
  if (error instanceof InvalidDag) return new GatewayError(422, `This content cannot be read: ${error.message}.`)
  return error
}

export const NO_SUCH_SITE = 'There is no site at this address.'

export const blocked = (): GatewayError => new GatewayError(410, 'The operator has blocked this content.')

/** The refusal for anything that was thrown. An unexpected error is logged. */
export function toGatewayError(thrown: unknown, request: HasHeaders, log: Log, requestId: string): GatewayError {
  const error = fromDagError(thrown)
  if (error instanceof GatewayError) return error
  if (error instanceof BlockUnavailable) {
    if (error.reason === 'blocked') return blocked()
    const status = request.header('cache-control')?.includes('only-if-cached') ? 412 : 404
    return new GatewayError(status, `The block ${error.cid} is not here. This gateway has only what is stored with it.`)
  }
  const { code, message, retryAfter } = toProtocolError(error, log, requestId)
  return new GatewayError(REQUEST_STATUS[code], message, retryAfter)
}

export function badRequest(message: string): never {
  throw new GatewayError(400, message)
}

/** A user's text, shortened and safe to print in a terminal. */
export function quoted(text: string): string {
  return `"${printable(text, 100)}"`
}
