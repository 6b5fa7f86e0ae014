// `/graphql`: GraphQL over HTTP. It is loaded with the first request for it.
import { type ExecutionArgs, execute, GraphQLError, validate } from 'graphql'
import { createHandler } from 'graphql-http'
import type { Context } from 'hono'
import { ProtocolError, REQUEST_STATUS } from '#protocol'
import { type HttpEnv, type MemoryBudget, readBody } from '#server'
import { OPERATIONS } from '../../operations/table.ts'
import { HEADERS, releaseWhenSent } from '../api/answers.ts'
import { bearerOf, CHALLENGE } from '../api/bearer.ts'
import { CpuLimiter } from '../cpu-limiter.ts'
import { weighIntrospection } from './introspection.ts'
import { parseWithinLimits } from './limits.ts'
import { createRunner, type RunnerDeps } from './runner.ts'
import { buildSchema, type Runner } from './schema.ts'

const MAX_BYTES = 2 * 1024 * 1024
/** A parsed document takes many times the memory of its text. */
const MEMORY_PER_BYTE = 8

const schema = buildSchema([...OPERATIONS.values()])
const cpu = new CpuLimiter()

/** An error of the whole request, as GraphQL clients expect one. */
function refusal({ can, message }: { can: string; message: string }, status: number, headers: object): Response {
  const errors = [{ message, extensions: { code: can.slice('error/'.length), can } }]
  return Response.json({ errors }, { status, headers: { ...HEADERS, ...headers } })
}

function executeWithin(memory: MemoryBudget, args: ExecutionArgs): ReturnType<typeof execute> {
  try {
    memory.take(weighIntrospection(args))
  } catch (error) {
    if (error instanceof GraphQLError) return { errors: [error] }
    throw error
  }
  return execute(args)
}

export async function answerGraphql(c: Context<HttpEnv>, deps: RunnerDeps, client: string): Promise<Response> {
  const { method, url, raw } = c.req
  const memory = deps.memoryPool.budget(client)
  const bearer = bearerOf(c)
  let lacksToken = false
  const refuse = async (): Promise<never> => {
    lacksToken = true
    throw new GraphQLError('This needs a token.')
  }
  const runner =
    'can' in bearer
      ? { run: refuse, hasChanged: () => false }
      : createRunner(deps, { bearer, client, requestId: c.get('requestId') }, memory, raw.signal)
  const handle = createHandler<undefined, undefined, Runner>({
    schema,
    context: runner,
    parse: (source) => cpu.measure(client, () => parseWithinLimits(source as string)),
    validate: (...args) => cpu.measure(client, () => validate(...args)),
    execute: (args) => cpu.measure(client, () => executeWithin(memory, args)),
  })

  try {
    const text = method === 'POST' ? new TextDecoder().decode(await readBody(c, MAX_BYTES, memory)) : ''
    memory.take(MEMORY_PER_BYTE * text.length)
    await cpu.wait(client)
    const [body, init] = await handle({
      method,
      url,
      headers: raw.headers,
      body: text,
      raw: undefined,
      context: undefined,
    })
    if (lacksToken && 'can' in bearer) return refusal(bearer, 401, CHALLENGE)
    memory.release()
    // The result of a mutation is always sent. Other responses can be refused, so that unread ones cannot pile up.
    const size = Buffer.byteLength(body ?? '')
    if (runner.hasChanged()) memory.hold(size)
    else memory.take(size)
    return new Response(body, { status: init.status, headers: { ...HEADERS, ...init.headers } })
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error
    const headers = { ...(error.retryAfter && { 'retry-after': String(error.retryAfter) }), connection: 'close' }
    return refusal(error.toJSON(), REQUEST_STATUS[error.code], headers)
  } finally {
    releaseWhenSent(c, memory)
  }
}
