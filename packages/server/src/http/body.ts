import { Readable } from 'node:stream'
import type { Context } from 'hono'
import { ProtocolError, SECOND } from '#protocol'
import { discard } from '../discard.ts'
import type { MemoryBudget } from '../limits/memory.ts'
import type { HttpEnv } from '../service.ts'

/** A client that is still sending would miss the refusal if we hung up at once. */
const DRAIN_BYTES = 4 * 1024 * 1024
const IDLE_TIMEOUT = 20 * SECOND
/** Each 16 KiB extends the deadline by a second, up to the idle timeout. A slow link passes, and a trickle does not. */
const BYTES_PER_MS = 16

/** The body as a Node stream: the socket's own where there is one, which is much faster than a web stream. */
export function bodyStream(c: Context<HttpEnv>): Readable {
  return c.env?.incoming ?? Readable.from((c.req.raw.body as AsyncIterable<Uint8Array> | null) ?? [])
}

export function declaredLength(c: Context<HttpEnv>): number | undefined {
  const header = c.env?.incoming ? c.env.incoming.headers['content-length'] : c.req.header('content-length')
  return header === undefined ? undefined : Number(header)
}

function joined(chunks: Uint8Array[]): Uint8Array {
  if (chunks.length === 1 && chunks[0]) return chunks[0]
  const whole = Buffer.concat(chunks)
  discard(chunks)
  return whole
}

/** Reads a whole body of at most `limit` bytes. Past the limit, the memory budget or its time, it keeps nothing and throws. */
export function readBody(c: Context<HttpEnv>, limit: number, memory?: MemoryBudget): Promise<Uint8Array> {
  const tooLarge = (): ProtocolError =>
    new ProtocolError('too-large', `The request is larger than ${limit} bytes. Split it into smaller ones.`)
  const declared = declaredLength(c) ?? 0
  const stream = bodyStream(c)
  let deadline = performance.now() + IDLE_TIMEOUT

  return new Promise((resolve, reject) => {
    const chunks: Uint8Array[] = []
    let size = 0
    let refusal: unknown = declared > limit ? tooLarge() : undefined
    let timer = setTimeout(watch, IDLE_TIMEOUT)

    function abort(error: unknown): void {
      clearTimeout(timer)
      discard(chunks.splice(0))
      stream.off('data', receive).pause()
      // The rest of the body is unread, so the connection cannot carry another request.
      c.header('connection', 'close')
      reject(error)
    }

    function watch(): void {
      const left = deadline - performance.now()
      if (left > 0) timer = setTimeout(watch, left)
      else abort(refusal ?? new ProtocolError('malformed', 'The body came too slowly, and was cut off.'))
    }

    function receive(chunk: Uint8Array): void {
      size += chunk.length
      deadline = Math.min(deadline + chunk.length / BYTES_PER_MS, performance.now() + IDLE_TIMEOUT)
      try {
        if (refusal) throw refusal
        if (size > limit) throw tooLarge()
        // A chunk costs memory beside its bytes, which counts when a body comes a byte at a time.
        memory?.take(chunk.length + 256)
        chunks.push(chunk)
      } catch (error) {
        refusal = error
        discard([...chunks.splice(0), chunk])
        if (size > limit + DRAIN_BYTES) abort(error)
      }
    }

    stream.on('data', receive)
    stream.on('error', () => abort(new ProtocolError('malformed', 'The connection ended before the body did.')))
    stream.on('end', () => {
      clearTimeout(timer)
      if (refusal) reject(refusal)
      else resolve(joined(chunks.splice(0)))
    })
  })
}
