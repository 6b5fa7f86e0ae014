// One attempt to deliver one event, as Standard Webhooks describes it: https://www.standardwebhooks.com
import { createHmac } from 'node:crypto'
import type { Dispatcher } from 'undici'
import { type AccountEvent, SECOND, type WebhookDelivery } from '#protocol'
import { DialRefused, errorCode, VERSION } from '#server'

export const DELIVERY_TIMEOUT = 15 * SECOND

export interface Receiver {
  url: string
  secret: string
}

function signedHeaders({ secret }: Receiver, id: string, time: number, body: string): Record<string, string> {
  const timestamp = String(Math.floor(time / SECOND))
  const key = Buffer.from(secret.slice('whsec_'.length), 'base64')
  const signature = createHmac('sha256', key).update(`${id}.${timestamp}.${body}`).digest('base64')
  return { 'webhook-id': id, 'webhook-timestamp': timestamp, 'webhook-signature': `v1,${signature}` }
}

const CAUSES: Record<string, string> = {
  ECONNREFUSED: 'The connection was refused',
  ENOTFOUND: 'The host name does not exist',
  EAI_AGAIN: 'The host name could not be looked up',
  ECONNRESET: 'The connection was reset',
  UND_ERR_SOCKET: 'The connection was closed without an answer',
}

/** An error's own message may quote the receiver's bytes or an internal address, so only its code is told. */
function causeOf(error: unknown): string {
  if (error instanceof DialRefused) return error.message
  const code = errorCode(error) ?? 'not an HTTP answer'
  return CAUSES[code] ?? `The request failed: ${code}`
}

/** The receiver's body is never read. */
export async function deliver(
  dispatcher: Dispatcher,
  receiver: Receiver,
  event: AccountEvent,
  { time, signal }: { time: number; signal: AbortSignal },
): Promise<WebhookDelivery> {
  const { origin, pathname, search } = new URL(receiver.url)
  const body = JSON.stringify({ ...event, link: event.link?.toString(), root: event.root?.toString() })
  const headers = { 'content-type': 'application/json', 'user-agent': `Carport/${VERSION}` }
  const [attempt, timeout] = [{ event: event.id, time }, AbortSignal.timeout(DELIVERY_TIMEOUT)]
  try {
    const { statusCode: status, body: answer } = await dispatcher.request({
      ...{ origin, path: pathname + search, method: 'POST', body, signal: AbortSignal.any([signal, timeout]) },
      headers: { ...headers, ...signedHeaders(receiver, event.id, time, body) },
    })
    // Discarding it keeps the connection for the next delivery.
    answer.dump().catch(() => {})
    if (status >= 200 && status < 300) return { ...attempt, status }
    const advice = status >= 300 && status < 400 ? ', and redirects are not followed' : ''
    return { ...attempt, status, error: `The receiver answered with status ${status}${advice}` }
  } catch (error) {
    signal.throwIfAborted()
    const isLate = timeout.aborted || errorCode(error) === 'UND_ERR_CONNECT_TIMEOUT'
    return { ...attempt, error: isLate ? `No answer within ${DELIVERY_TIMEOUT / SECOND} seconds` : causeOf(error) }
  }
}
