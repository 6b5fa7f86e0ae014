// What every response of the gateway goes through: limits, the headers of its form of URL, errors, and sending.
import { Readable } from 'node:stream'
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response'
import type { Context } from 'hono'
import type { BlockSource } from '#dag'
import type { HttpEnv } from '#server'
import type { Answer } from './answer.ts'
import type { GatewayDeps } from './dependencies.ts'
import { badRequest, toGatewayError } from './errors.ts'
import { HeavyWork, type RunHeavy } from './heavy-work.ts'
import { GatewayLimits, type ResponseLease } from './limits.ts'
import { errorAnswer } from './pages/error.ts'
import { type Policy, withPolicy } from './policy.ts'
import { GatewayReader } from './reader.ts'
import { type GatewayRequest, parsePath } from './request.ts'
import { prefetch, write } from './stream.ts'

/** A socket buffers about this much, so a smaller body holds no memory however slowly it is read. */
const SMALL_BODY = 64 * 1024

/** What a form of URL has found. The formats need nothing else. */
export interface Content extends Pick<GatewayRequest, 'root' | 'base' | 'isSite' | 'project' | 'item'> {
  source: BlockSource
  /** The URL's path after `base`. */
  rest: string
  /** Heavy work is shared fairly between owners. This is called only when there is some. */
  owner(): string | Promise<string>
}

export interface Exchange {
  /** The path as it was sent, with dot segments resolved. */
  path: string
  client: string
  request: Pick<GatewayRequest, 'search' | 'query' | 'header'>
  /** Aborts when the client disconnects. */
  signal: AbortSignal
  serve(content: Content): Promise<Answer>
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

/** A signal is costly to make, and a response is only ever aborted together with its connection. */
function controllerOf(connection: object = {}): AbortController {
  const controller = byConnection.get(connection) ?? new AbortController()
  byConnection.set(connection, controller)
  return controller
}

const toResponse = (answer: Answer, body?: Answer['body'] | ReadableStream): Response =>
  new Response((body ?? null) as BodyInit | null, answer)

export function createResponder({ log, now, clientOf }: Pick<GatewayDeps, 'log' | 'now' | 'clientOf'>): Respond {
  const [limits, heavyWork] = [new GatewayLimits(), new HeavyWork()]
  // The formats are loaded with the first request, so that their libraries do not slow the start.
  let formats: typeof import('./serve.ts') | undefined

  return async (c, policy, handle) => {
    const { incoming, outgoing } = c.env ?? {}
    const { path, request } = readUrl(c)
    const client = clientOf(incoming)
    const connection = controllerOf(incoming?.socket)
    const { signal } = connection
    const explain = (error: unknown) => toGatewayError(error, request, log, c.get('requestId'))
    // A request counts as light until it has its first bytes, or turns out to be heavy.
    const endLight = heavyWork.beginLight()
    let lease: ResponseLease | undefined
    let reader: GatewayReader | undefined

    // The lease lasts until the work has ended and the response has been sent.
    let references = 1
    const unref = (): void => void (--references === 0 && lease?.release())
    if (outgoing?.destroyed) connection.abort()
    else if (outgoing) {
      references++
      outgoing.once('close', () => {
        if (!outgoing.writableFinished) connection.abort()
        unref()
      })
    }

    try {
      lease = limits.open(client)
      const { memory, pause } = lease
      if (!policy.serviceWorkers && request.header('service-worker')) {
        badRequest('Service workers are not allowed here.')
      }
      const serve: Exchange['serve'] = async ({ root, base, isSite, project, item, source, rest, owner }) => {
        const { names, endsInSlash } = parsePath(rest)
        const { search, query, header } = request
        let ownerId: string | undefined
        const runHeavy: RunHeavy = async (work) => {
          endLight()
          ownerId ??= await owner()
          return heavyWork.run(client, ownerId, work)
        }
        formats ??= await import('./serve.ts')
        reader = new GatewayReader(source, { memory, signal, pause }, limits.isBusy)
        const parsed = { root, base, isSite, project, item, names, endsInSlash, search, query, header, runHeavy }
        return formats.serve(parsed, reader, now())
      }
      const answer = withPolicy(policy, await handle({ path, client, request, signal, serve }))
      if (answer.cookies) outgoing?.setHeader('set-cookie', answer.cookies)
      if (!answer.body || c.req.method === 'HEAD') return toResponse(answer)

      if (!(answer.body instanceof Uint8Array) || answer.body.length > SMALL_BODY) lease.beginDownload()
      const body = answer.body instanceof Uint8Array ? answer.body : await prefetch(answer.body, reader)
      if (body instanceof Uint8Array) return toResponse(answer, body)
      references++
      if (!outgoing) {
        const readable = Readable.from(body, { objectMode: false }).once('close', unref)
        return toResponse(answer, Readable.toWeb(readable) as ReadableStream)
      }
      write(outgoing, answer, body)
        .catch((error) => {
          if (!signal.aborted) log.info({ request: c.get('requestId'), cause: explain(error).status }, 'answer cut off')
        })
        .finally(unref)
      return RESPONSE_ALREADY_SENT
    } catch (error) {
      // No one receives this. It is the status that proxies log for a client that has disconnected.
      if (signal.aborted) return new Response(null, { status: 499 })
      const answer = withPolicy(policy, await errorAnswer(explain(error), request.header('accept')))
      return toResponse(answer, answer.body)
    } finally {
      endLight()
      unref()
    }
  }
}
