import { InvalidDag, NoSuchPath, UnsupportedCodec } from '#dag'
import { printable } from '#protocol'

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

export const blocked = (): GatewayError => new GatewayError(410, 'The operator has blocked this content.')

export function badRequest(message: string): never {
  throw new GatewayError(400, message)
}

/** Someone's text, short and harmless in a terminal. */
export function quoted(text: string): string {
  return `"${printable(text, 100)}"`
}
