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

/** The folder is here, and has nothing of that name. Only then does a site's `_redirects` apply. */
export class NoSuchPath extends GatewayError {
  constructor(name: string) {
    super(404, `There is nothing named ${quoted(name)} here.`)
  }
}

/** Stored bytes that break their format or a limit. It is the content's fault, so it is no 5xx. */
export function unreadable(why: string): never {
  throw new GatewayError(422, `This content cannot be read: ${why}.`)
}

export const blocked = (): GatewayError => new GatewayError(410, 'The operator has blocked this content.')

export function badRequest(message: string): never {
  throw new GatewayError(400, message)
}

/** Someone's text, short and harmless in a terminal. */
export function quoted(text: string): string {
  return `"${printable(text, 100)}"`
}
