// What every answer of the gateway goes through: admission, the headers of its form of URL, errors, and sending.
import { Readable } from 'node:stream'
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response'
import type { Context } from 'hono'
import { type BlockSource, BlockUnavailable } from '#dag'
import { REQUEST_STATUS } from '#protocol'
import { type HttpEnv, toProtocolError } from '#server'
import { Admission, type Ticket } from './admission.ts'
import type { Answer } from './answer.ts'
import type { GatewayDeps } from './dependencies.ts'
import { badRequest, blocked, fromDagError, GatewayError } from './errors.ts'
import { errorAnswer } from './pages/error.ts'
import type { Policy } from './policy.ts'
import { GatewayReader } from './reader.ts'
import { type GatewayRequest, parsePath } from './request.ts'
import { begin, chunks, write } from './stream.ts'

/** A socket takes about this much at once, so a smaller body is no burden however slowly it is read. */
const SMALL_BODY = 64 * 1024

export interface Exchange {
  /** The path as it was sent, with dot segments resolved. */
  path: string
  client: string
  request: Pick<GatewayRequest, 'search' | 'query' | 'header'>
  /** Aborts when the client goes. */
  signal: AbortSignal
  /** Answers from these blocks. `rest` is the path after `base`. */
  serve(
    address: Pick<GatewayRequest, 'root' | 'base' | 'isSite'> & { rest: string },
    source: BlockSource,
  ): Promise<Answer>
}

export type Respond = (
  c: Context<HttpEnv>,
  policy: Policy,
  handle: (exchange: Exchange) => Answer | Promise<Answer>,
) => Promise<Response>

function readUrl(c: Context<HttpEnv>): Pick<Exchange, 'path' | 'request'> {
  const [, path = '', search = ''] = /^\w+:\/\/[^/]*([^?#]*)([^#]*)/.exec(c.req.url) ?? []
  const headers = c.env?.incoming?.headers
  const header = (name: string): string | undefined => (headers ? headers[name]?.toString() : c.req.header(name))
  return { path, request: { search, query: new URLSearchParams(search), header } }
}

const byConnection = new WeakMap<object, AbortController>()

/** A signal is costly to make, and an answer is only ever given up together with its connection. */
function controllerOf(connection: object = {}): AbortController {
  const controller = byConnection.get(connection) ?? new AbortController()
  byConnection.set(connection, controller)
  return controller
}

export function createResponder({ log, now, clientOf }: Pick<GatewayDeps, 'log' | 'now' | 'clientOf'>): Respond {
  const admission = new Admission()
  // The formats bring libraries that the start need not wait for.
  let formats: typeof import('./serve.ts') | undefined

  /** What is not foreseen is logged. */
  function explain(c: Context<HttpEnv>, thrown: unknown): GatewayError {
    const error = fromDagError(thrown)
    if (error instanceof GatewayError) return error
    if (error instanceof BlockUnavailable) {
      if (error.reason === 'blocked') return blocked()
      const status = c.req.header('cache-control')?.includes('only-if-cached') ? 412 : 404
      return new GatewayError(
        status,
        `The block ${error.cid} is not here. This gateway has only what is stored with it.`,
      )
    }
    const { code, message, retryAfter } = toProtocolError(error, log, c.get('requestId'))
    return new GatewayError(REQUEST_STATUS[code], message, retryAfter)
  }

  return async (c, policy, handle) => {
    const { incoming, outgoing } = c.env ?? {}
    const { path, request } = readUrl(c)
    const client = clientOf(incoming)
    const gone = controllerOf(incoming?.socket)
    const { signal } = gone
    let ticket: Ticket | undefined
    let reader: GatewayReader | undefined

    // The ticket lasts until the work has ended and the answer has left.
    let holders = 1
    const letGo = (): void => void (--holders === 0 && ticket?.release())
    if (outgoing?.destroyed) gone.abort()
    else if (outgoing) {
      holders++
      outgoing.once('close', () => {
        if (!outgoing.writableFinished) gone.abort()
        letGo()
      })
    }

    const withPolicy = ({ status, headers }: Answer): Answer => ({
      status,
      headers: Object.assign({}, status < 400 ? policy.headers : policy.errorHeaders, headers),
    })
    const whole = (answer: Answer, body?: Answer['body']): Response =>
      new Response((body ?? null) as BodyInit | null, withPolicy(answer))

    try {
      ticket = admission.admit(client)
      const { memory, pause } = ticket
      if (!policy.serviceWorkers && request.header('service-worker')) {
        badRequest('Service workers are not allowed here.')
      }
      const serve: Exchange['serve'] = async ({ root, base, rest, isSite }, source) => {
        const { names, endsInSlash } = parsePath(rest)
        const { search, query, header } = request
        formats ??= await import('./serve.ts')
        reader = new GatewayReader(source, { memory, signal, pause }, admission.isCrowded)
        return formats.serve({ root, base, names, endsInSlash, isSite, search, query, header }, reader, now())
      }
      const answer = await handle({ path, client, request, signal, serve })
      const { body } = answer
      if (!body || c.req.method === 'HEAD') return whole(answer)
      if (body instanceof Uint8Array) {
        if (body.length > SMALL_BODY) ticket.beginDownload()
        return whole(answer, body)
      }

      ticket.beginDownload()
      const stream = await begin(body, reader)
      if (!stream.rest) return whole(answer, Buffer.concat(stream.held))
      holders++
      if (!outgoing) {
        const readable = Readable.from(chunks(stream, reader), { objectMode: false }).once('close', letGo)
        return new Response(Readable.toWeb(readable) as ReadableStream, withPolicy(answer))
      }
      write(outgoing, withPolicy(answer), chunks(stream, reader))
        .catch((error) => {
          if (signal.aborted) return
          log.info({ request: c.get('requestId'), cause: explain(c, error).status }, 'answer cut off')
        })
        .finally(letGo)
      return RESPONSE_ALREADY_SENT
    } catch (error) {
      // No one reads this. It is what proxies log for a client that has left.
      if (signal.aborted) return new Response(null, { status: 499 })
      const answer = await errorAnswer(explain(c, error), request.header('accept'))
      return whole(answer, answer.body)
    } finally {
      letGo()
    }
  }
}
