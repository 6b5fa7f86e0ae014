// Sends a body that is made while it is sent.
import type { ServerResponse } from 'node:http'
import { markSent } from '../index/read/sent.ts'
import type { Answer } from './answer.ts'
import type { GatewayReader } from './reader.ts'

/** So much is made before the status is sent, so that a small answer that fails gets the status of its error. */
const [HELD_BYTES, HELD_CHUNKS] = [64 * 1024, 64]

export interface Stream {
  /** Made, and not yet sent. */
  held: Uint8Array[]
  /** Absent if `held` is all. */
  rest?: AsyncIterator<Uint8Array>
}

export async function begin(body: AsyncIterable<Uint8Array>, reader: GatewayReader | undefined): Promise<Stream> {
  const rest = body[Symbol.asyncIterator]()
  const held: Uint8Array[] = []
  for (let bytes = 0; bytes < HELD_BYTES && held.length < HELD_CHUNKS; ) {
    const { done, value } = await rest.next()
    if (done) return { held }
    if (value.length > 0) reader?.progress()
    held.push(value)
    bytes += value.length
  }
  return { held, rest }
}

export async function* chunks({ held, rest }: Stream, reader: GatewayReader | undefined): AsyncGenerator<Uint8Array> {
  try {
    for (let chunk = held.shift(); chunk; chunk = held.shift()) yield chunk
    for (let next = await rest?.next(); next && !next.done; next = await rest?.next()) {
      if (next.value.length > 0) reader?.progress()
      yield next.value
    }
  } finally {
    await rest?.return?.()
  }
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
      if (!response.write(chunk, () => markSent(chunk))) await drained(response)
    }
    response.end()
  } catch (error) {
    // The client must see that the body broke off. In HTTP/1.0 without a length, only a reset tells that.
    if (response.chunkedEncoding || answer.headers['content-length']) response.socket?.destroySoon()
    else response.socket?.resetAndDestroy()
    throw error
  }
}
