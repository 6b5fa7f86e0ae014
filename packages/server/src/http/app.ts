import { randomUUID } from 'node:crypto'
import { type Context, Hono } from 'hono'
import { routePath } from 'hono/route'
import { Histogram } from 'prom-client'
import { CAR_TYPE, ProtocolError, REQUEST_STATUS, type ResponseType, type ResponseWriter } from '#protocol'
import type { Log } from '../log.ts'
import type { AppDeps, HttpEnv } from '../service.ts'

/** Authority comes from signatures, never from cookies, so any origin may call the protocol's routes. */
export const OPEN = { 'access-control-allow-origin': '*', 'x-content-type-options': 'nosniff' } as const

/** Answers a CORS preflight. */
export function preflight(c: Context): Response {
  return c.body(null, 204, {
    ...OPEN,
    'access-control-allow-methods': 'GET, HEAD, POST, PUT, DELETE',
    'access-control-allow-headers': '*',
    'access-control-max-age': '86400',
  })
}

export const notFound = (c: Context): Response =>
  c.json({ can: 'error/not-found', message: 'There is nothing at this address.' }, 404, OPEN)

/** An unexpected error is logged, and the client is told only `unavailable`. */
export function toProtocolError(error: unknown, log: Log, request: string): ProtocolError {
  if (error instanceof ProtocolError) return error
  log.error({ err: error, request }, 'request failed')
  return new ProtocolError('unavailable', `The server cannot do this now. Try again shortly (request ${request}).`, 2)
}

/** Sends the results as a CAR, or as DAG-JSON to a client that asks for that and not for a CAR. */
export function sendResults(c: Context<HttpEnv>, results: ResponseWriter): Response {
  const accept = (c.env?.incoming ? c.env.incoming.headers.accept : c.req.header('accept')) ?? ''
  const type: ResponseType =
    /application\/json/i.test(accept) && !accept.includes(CAR_TYPE) ? 'application/json' : CAR_TYPE
  return new Response(results.encode(type), { headers: { ...OPEN, 'content-type': type, 'cache-control': 'no-store' } })
}

/** A Hono app with what both of ours share: request ids, a log line and a metric for each request, errors as JSON. */
export function createApp(
  name: 'upload' | 'verifier',
  { log, metrics }: Pick<AppDeps, 'log' | 'metrics'>,
): Hono<HttpEnv> {
  const seconds = new Histogram({
    name: `carport_${name}_http_request_seconds`,
    help: 'Time until the response begins',
    labelNames: ['route', 'status'],
    registers: [metrics],
  })
  const app = new Hono<HttpEnv>()

  app.use(async (c, next) => {
    const began = performance.now()
    const request = randomUUID()
    c.set('requestId', request)
    c.env?.outgoing?.setHeader('x-request-id', request)
    await next()
    const ms = performance.now() - began
    // The route's pattern, never its path: paths hold confirmation tokens and signed URLs.
    const route = `${c.req.method} ${routePath(c)}`
    // An answer that was written straight to the socket leaves only a stand-in in `c.res`.
    const status = c.env?.outgoing?.headersSent ? c.env.outgoing.statusCode : c.res.status
    seconds.observe({ route, status }, ms / 1000)
    log[route === 'GET /health' ? 'debug' : 'info']({ request, route, status, ms: Math.round(ms) }, 'request')
  })

  app.notFound(notFound)

  app.onError((thrown, c) => {
    const error = toProtocolError(thrown, log, c.get('requestId'))
    if (error.retryAfter) c.header('retry-after', String(error.retryAfter))
    return c.json(error.toJSON(), REQUEST_STATUS[error.code], OPEN)
  })
  return app
}
