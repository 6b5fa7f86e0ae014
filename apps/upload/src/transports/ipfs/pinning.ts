// The IPFS Pinning Service API at /api/pins. Each request is one pin operation, signed with the token's key.
import type { Context } from 'hono'
import { malformed, type Pin, printable, refuse } from '#protocol'
import { type HttpEnv, type MemoryBudget, readBody, toProtocolError } from '#server'
import type { Definition } from '../../operations/operation.ts'
import { pinAdd } from '../../operations/pin/add.ts'
import { pinGet } from '../../operations/pin/get.ts'
import { pinList } from '../../operations/pin/list.ts'
import { pinRemove } from '../../operations/pin/remove.ts'
import { HEADERS, type Reply, releaseWhenSent, replyWith, responseOf } from '../api/answers.ts'
import { type Bearer, bearerOf, termsFor } from '../api/bearer.ts'
import { invoke, type PlainResult } from '../api/invoke.ts'
import { fieldsOf } from '../api/operation.ts'
import type { Json } from '../api/plain-json.ts'
import type { TransportDeps } from '../dependencies.ts'
import type { PeerAddresses } from './addresses.ts'

const MAX_BODY_BYTES = 64 * 1024
const DEFAULT_LIMIT = 10
const RFC_3339 = /^\d{4}-\d\d-\d\d[Tt]\d\d:\d\d:\d\d(\.\d{1,3}(?<finer>\d*))?([Zz]|[-+ ]\d\d:\d\d)$/

/** The API's own statuses and reasons, where they differ from those of our other routes. */
const FAILURES: Record<string, [status: number, reason: string]> = {
  invalid: [400, 'BAD_REQUEST'],
  malformed: [400, 'BAD_REQUEST'],
  'too-large': [400, 'BAD_REQUEST'],
  quota: [409, 'INSUFFICIENT_FUNDS'],
  ...Object.fromEntries(
    ['signature', 'audience', 'expired', 'too-early', 'unauthorized', 'proof-missing', 'revoked', 'not-identified'].map(
      (code) => [code, [401, 'UNAUTHORIZED']],
    ),
  ),
}

function failure(refusal: { can: string; message?: unknown }): Reply {
  const code = refusal.can.slice('error/'.length)
  const [status, reason] = FAILURES[code] ?? [undefined, code.toUpperCase().replaceAll('-', '_')]
  // The API calls these fields by other names than the operations do.
  const details = String(refusal.message)
    .replace(/"roots?" of pin\/\w+/, '"cid"')
    .replace('must be a link', 'must be a CID')
  return { ...replyWith(refusal, status), body: `${JSON.stringify({ error: { reason, details } })}\n` }
}

function timeOf(name: 'before' | 'after', text: string | undefined): number | undefined {
  if (text === undefined) return undefined
  const match = RFC_3339.exec(text)
  // A plus that was not escaped arrives as a space.
  const time = match ? Date.parse(text.replace(' ', '+')) : Number.NaN
  if (Number.isNaN(time)) malformed(`"${name}" must be a time such as 2030-01-31T12:00:00Z, not "${printable(text)}".`)
  return Math.max(0, time + (name === 'before' && Number(match?.groups?.finer) > 0 ? 1 : 0))
}

function metaOf(c: Context): unknown {
  const text = c.req.query('meta')
  try {
    return text === undefined ? undefined : JSON.parse(text)
  } catch {
    return malformed('"meta" must be a JSON object of strings.')
  }
}

function filtersOf(c: Context): Json {
  const { name, match, before, after, limit } = c.req.query()
  const list = (field: string): string[] | undefined => {
    const given = c.req.queries(field)
    return given && [...new Set(given.flatMap((value) => value.split(',')))]
  }
  return {
    ...{ roots: list('cid'), name, match, meta: metaOf(c) },
    // The specification's default. Its compliance suite expects that a search by name finds pins of any status.
    status: list('status') ?? (name === undefined ? ['pinned'] : undefined),
    before: timeOf('before', before),
    after: timeOf('after', after),
    limit: limit === undefined ? DEFAULT_LIMIT : /^\d{1,9}$/.test(limit) ? Number(limit) : limit,
  }
}

async function pinOf(c: Context<HttpEnv>, bearer: Bearer, memory: MemoryBudget): Promise<Json> {
  const { cid, name, origins, meta } = fieldsOf(await readBody(c, MAX_BODY_BYTES, memory))
  // An operation must restate its token's caveats, and this API has no field for this one.
  const sizes = termsFor(bearer, pinAdd.can).flatMap(({ fields }) => Number(fields.get('size')) || [])
  return { root: cid, name, origins, meta, size: sizes.length > 0 ? Math.min(...sizes) : undefined }
}

function statusOf(pin: Pin, { id, libp2p, http }: PeerAddresses): Json {
  const { root, name, origins, meta, cause, size } = pin
  return {
    requestid: pin.id,
    status: pin.status,
    created: new Date(pin.created).toISOString(),
    pin: { cid: root, name, origins, meta },
    // The specification asks for 1 to 20.
    delegates: (libp2p.length > 0 ? libp2p.slice(0, 20) : [http]).map((address) => `${address}/p2p/${id}`),
    info: { status_details: cause, ...(pin.link && { link: pin.link, dag_size: String(size) }) },
  }
}

async function answer(c: Context<HttpEnv>, deps: TransportDeps, addresses: PeerAddresses, memory: MemoryBudget) {
  const bearer = bearerOf(c)
  if ('can' in bearer) return failure(bearer)
  const caller = { bearer, client: deps.clientOf(c.env?.incoming), requestId: c.get('requestId') }
  const [{ method }, id] = [c.req, c.req.param('id')]

  async function run(definition: Definition, fields: Json, status: number, bodyOf: (result: PlainResult) => unknown) {
    const result = await invoke(deps, caller, definition, fields)
    if (result.can.startsWith('error/')) return failure(result)
    const body = bodyOf(result)
    if (body === undefined) return { status, headers: HEADERS, body: '' }
    return { ...replyWith({ can: result.can }, status), body: `${JSON.stringify(body)}\n` }
  }
  const one = (pin: unknown): Json => statusOf(pin as Pin, addresses)

  if (method === 'POST') return run(pinAdd, { ...(await pinOf(c, bearer, memory)), replace: id }, 202, one)
  if (method === 'DELETE' && id === undefined)
    return failure(refuse('not-found', {}, 'Name the pin: /api/pins/<requestid>.'))
  if (method === 'DELETE') return run(pinRemove, { id }, 202, () => undefined)
  if (id !== undefined) return run(pinGet, { id }, 200, one)
  return run(pinList, filtersOf(c), 200, ({ count, items }) => ({ count, results: (items as unknown[]).map(one) }))
}

export async function answerPinning(
  c: Context<HttpEnv>,
  deps: TransportDeps,
  addresses: PeerAddresses,
): Promise<Response> {
  const memory = deps.memoryPool.budget(deps.clientOf(c.env?.incoming))
  try {
    const reply: Reply = await answer(c, deps, addresses, memory).catch((error) =>
      failure(toProtocolError(error, deps.log, c.get('requestId')).toJSON()),
    )
    memory.hold(reply.body.length)
    return responseOf(reply)
  } finally {
    releaseWhenSent(c, memory)
  }
}
