// `PUT /upload/<ticket>`: the disk store's end of an upload URL.
import type { Readable } from 'node:stream'
import type { Context, Hono } from 'hono'
import { ProtocolError } from '#protocol'
import { bodyStream, declaredLength, type HttpEnv, OPEN } from '#server'
import { type Measured, measure } from '../../store/measure.ts'
import type { TransportDeps } from '../dependencies.ts'
import { type Body, BodyWriter, chunksOf, EXPIRED, type Refused } from './receive-body.ts'
import { type ReceiveDeps, receivePart } from './receive-part.ts'
import { receiveWhole } from './receive-whole.ts'

const DRAIN_BYTES = 4 * 1024 * 1024

async function receive(deps: ReceiveDeps, text: string, body: Body, now: number): Promise<Refused | undefined> {
  const { tickets } = deps.store
  const ticket = tickets.open(text) ?? tickets.openPart(text)
  if (!ticket) return [403, 'signature', 'This is not an upload URL of this service. Get one with store/add.']
  if (now > ticket.expires) return EXPIRED
  return 'index' in ticket ? receivePart(deps, ticket, body) : receiveWhole(deps, ticket, body)
}

/** A client that is still sending would miss the answer, so a little more is read; after that, the line is closed. */
async function drain(c: Context<HttpEnv>, body: Body): Promise<void> {
  const { readableEnded, destroyed } = body.stream()
  if (readableEnded || destroyed) return
  const { digest } = await measure(chunksOf(body), DRAIN_BYTES).catch((): Measured => ({ size: 0 }))
  if (digest === undefined) c.env?.outgoing?.setHeader('connection', 'close')
}

export function mountUploads(
  app: Hono<HttpEnv>,
  { store, uploads, now }: Pick<TransportDeps, 'store' | 'uploads' | 'now'>,
): void {
  if (store.kind !== 'disk') return
  const deps = { store, uploads, writer: new BodyWriter(store.space) }
  app.put('/upload/:ticket', async (c) => {
    let stream: Readable | undefined
    const body: Body = { declared: declaredLength(c), stream: () => (stream ??= bodyStream(c)) }
    try {
      const refused = await receive(deps, c.req.param('ticket'), body, now())
      if (!refused) return c.body(null, 200, OPEN)
      const [status, code, message] = refused
      return c.json({ can: `error/${code}`, message }, status, OPEN)
    } catch (error) {
      throw stream?.errored ? new ProtocolError('malformed', 'The connection ended before the body did.') : error
    } finally {
      // A client that waits for "100 Continue" has sent nothing.
      if (stream || !c.req.header('expect')) await drain(c, body)
    }
  })
}
