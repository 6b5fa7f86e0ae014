// `PUT /upload/<ticket>`: the route behind upload URLs that lead to the service.
import type { Readable } from 'node:stream'
import type { Context, Hono } from 'hono'
import { ProtocolError } from '#protocol'
import { bodyStream, declaredLength, type HttpEnv, OPEN } from '#server'
import { measure } from '../../store/measure.ts'
import { PutRefused } from '../../uploads/receive.ts'
import type { TransportDeps } from '../dependencies.ts'

const DRAIN_BYTES = 4 * 1024 * 1024

/** Leaving the loop early must keep the socket open for the answer. */
const chunksOf = (stream: Readable): AsyncIterator<Uint8Array> & AsyncIterable<Uint8Array> =>
  stream.iterator({ destroyOnReturn: false })

/** A client that is still sending would miss the answer, so a little more is read before the connection is closed. */
async function drain(c: Context<HttpEnv>, stream: Readable): Promise<void> {
  if (stream.readableEnded || stream.destroyed) return
  const rest = await measure(chunksOf(stream), DRAIN_BYTES).catch(() => undefined)
  if (!rest?.digest) c.env?.outgoing?.setHeader('connection', 'close')
}

export function mountUploads(app: Hono<HttpEnv>, { uploads: { receive } }: Pick<TransportDeps, 'uploads'>): void {
  if (!receive) return
  app.put('/upload/:ticket', async (c) => {
    let stream: Readable | undefined
    const open = (): Readable => (stream ??= bodyStream(c))
    const chunks = { [Symbol.asyncIterator]: () => chunksOf(open()) }
    try {
      await receive(c.req.param('ticket'), { declared: declaredLength(c), chunks })
      return c.body(null, 200, OPEN)
    } catch (error) {
      if (error instanceof PutRefused)
        return c.json({ can: `error/${error.code}`, message: error.message }, error.status, OPEN)
      throw stream?.errored ? new ProtocolError('malformed', 'The connection ended before the body did.') : error
    } finally {
      // A client that waits for "100 Continue" has sent nothing.
      if (stream || !c.req.header('expect')) await drain(c, open())
    }
  })
}
