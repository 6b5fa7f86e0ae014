// Sends a body that is made while it is sent.
import type { ServerResponse } from 'node:http'
import type { Answer } from './answer.ts'
import type { GatewayReader } from './reader.ts'

/** So much of a body is made before the status is sent, so that a small response that fails gets an error status. */
const [PREFETCH_BYTES, PREFETCH_CHUNKS] = [64 * 1024, 64]

/** Milliseconds. Some clients take a reset that arrives together with the last bytes for a normal end. */
const RESET_DELAY = 50

/** Makes the start of a body. Gives all of it as bytes if it is short, else as a stream. */
export async function prefetch(
  body: AsyncIterable<Uint8Array>,
  reader: GatewayReader | undefined,
): Promise<Uint8Array | AsyncIterable<Uint8Array>> {
  const iterator = body[Symbol.asyncIterator]()
  const start: Uint8Array[] = []
  async function next(): Promise<Uint8Array | undefined> {
    const { done, value } = await iterator.next()
    if (done) return undefined
    if (value.length > 0) reader?.progress()
    return value
  }
  async function* whole(): AsyncGenerator<Uint8Array> {
    try {
      for (let chunk = start.shift(); chunk; chunk = start.shift() ?? (await next())) yield chunk
    } finally {
      await iterator.return?.()
    }
  }
  for (let bytes = 0; bytes < PREFETCH_BYTES && start.length < PREFETCH_CHUNKS; ) {
    const chunk = await next()
    if (!chunk) return Buffer.concat(start)
    start.push(chunk)
    bytes += chunk.length
  }
  return whole()
}

function drained(response: ServerResponse): Promise<void> {
  return new Promise((resolve) => {
    const go = (): void => {
      response.off('drain', go).off('close', go)
      resolve()
    }
    response.on('drain', go).on('close', go)
  })
}

/** Straight to the socket, which is much faster than through a web stream. It throws what the body throws. */
export async function write(response: ServerResponse, answer: Answer, body: AsyncIterable<Uint8Array>): Promise<void> {
  try {
    response.writeHead(answer.status, answer.headers)
    for await (const chunk of body) {
      if (response.destroyed) return
      if (!response.write(chunk)) await drained(response)
    }
    response.end()
  } catch (error) {
    // The client must see that the body broke off. In HTTP/1.0 without a length, only a reset tells that.
    if (response.chunkedEncoding || answer.headers['content-length']) response.socket?.destroySoon()
    else setTimeout(() => response.socket?.resetAndDestroy(), RESET_DELAY)
    throw error
  }
}
