import { concat } from '#dag'
import { isRefusal, MINUTE, printable, type Refusal } from '#protocol'
import { CarportError, type CarportErrorCode, errorOf } from '../errors.ts'
import { type Fetched, network } from './network.ts'
import { networkError } from './network-error.ts'

export { networkError }

/** How long a server may send nothing. A transfer that makes progress has no time limit. */
export const IDLE_TIMEOUT = 2 * MINUTE
/** Far more than the protocol's largest answer. */
const MAX_RESPONSE_BYTES = 64 * 2 ** 20

export function parseJson(body: Uint8Array | string): Record<string, unknown> {
  try {
    return Object(JSON.parse(typeof body === 'string' ? body : new TextDecoder().decode(body)))
  } catch {
    return {}
  }
}

export interface Answer {
  status: number
  body: Uint8Array | string
  /** Whether it has the request ID that Carport puts on every response. */
  hasRequestId?: boolean
}

function codeOf(status: number): CarportErrorCode {
  if (status === 408 || status >= 500) return 'unavailable'
  if (status === 429) return 'rate-limit'
  return status === 413 ? 'too-large' : 'bad-response'
}

/** The error in a body that is one of the protocol's. */
export function statedError(body: Answer['body']): CarportError | undefined {
  const json = parseJson(body) as unknown as Refusal
  return typeof json.can === 'string' && isRefusal(json) ? errorOf(json) : undefined
}

/** Says who answered. Only Carport's own message or an S3 server's code is quoted. */
function author(url: string, { status, body, hasRequestId }: Answer): string {
  const text = typeof body === 'string' ? body : new TextDecoder().decode(body.subarray(0, 1000))
  const code = /<Error>\s*<Code>(\w{1,60})</.exec(text)?.[1]
  if (code) return ` The store says ${code}.`
  // Some proxies add a request ID too, but their error pages are HTML.
  if (hasRequestId && !/^\s*</.test(text)) return text.trim() && ` ${printable(text.trim(), 300)}`
  const proxy = network.via?.(url)
  if (proxy && status === 407) return ` That is from ${proxy}, which wants a user and password that it knows.`
  if (proxy) return ` That is not Carport's answer: it may be the error page of ${proxy}.`
  const isTypical = [401, 407, 502, 503, 504].includes(status) || status > 510 || /^\s*<(?!\?xml)/.test(text)
  return isTypical ? " That is a proxy's own error page, not Carport's answer." : ''
}

/** The error for a response. If the body is not one of the protocol's errors, the status decides the code. */
export function httpError(url: string, answer: Answer): CarportError {
  const { status, body } = answer
  const message = `${new URL(url).origin} answered with HTTP ${status}.`
  return statedError(body) ?? new CarportError(codeOf(status), message + author(url, answer))
}

export interface Opened extends Omit<Fetched, 'read'> {
  /** Must be read to its end, or left by `break` or `return`. */
  chunks: AsyncIterable<Uint8Array>
}

/** `fetch` with an idle timeout. Every connection failure becomes a `network` error. */
export async function open(url: string, init: RequestInit): Promise<Opened> {
  const { signal } = init
  signal?.throwIfAborted()
  const controller = new AbortController()
  const end = (): void => {
    signal?.removeEventListener('abort', end)
    controller.abort()
  }
  signal?.addEventListener('abort', end)
  async function watched<T>(step: Promise<T>): Promise<T> {
    const timer = setTimeout(() => controller.abort(new Error('no answer in time')), IDLE_TIMEOUT)
    try {
      return await step
    } catch (error) {
      end()
      throw signal?.aborted ? signal.reason : networkError(url, error)
    } finally {
      clearTimeout(timer)
    }
  }

  const { read, ...response } = await watched(network.fetch(url, { ...init, signal: controller.signal }))
  async function* chunks(): AsyncGenerator<Uint8Array> {
    try {
      for (;;) {
        const { done, value } = await watched(read())
        if (done || !value) return
        yield value
      }
    } finally {
      end()
    }
  }
  return { ...response, chunks: chunks() }
}

export async function readAnswer({
  status,
  chunks,
  headers,
}: Pick<Opened, 'status' | 'chunks'> & Partial<Opened>): Promise<Answer & { body: Uint8Array }> {
  const pieces: Uint8Array[] = []
  let size = 0
  for await (const chunk of chunks) {
    size += chunk.length
    if (size > MAX_RESPONSE_BYTES) throw new CarportError('bad-response', 'The answer is too large to be from Carport.')
    pieces.push(chunk)
  }
  return { status, body: concat(pieces), hasRequestId: headers?.has('x-request-id') }
}

export async function exchange(url: string, init: RequestInit): Promise<Answer & { body: Uint8Array }> {
  return readAnswer(await open(url, init))
}
