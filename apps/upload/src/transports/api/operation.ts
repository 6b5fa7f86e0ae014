// `POST /api/<can>`, and `POST /api/tokens`.
import type { Context } from 'hono'
import { isMap, malformed, printable, refuse } from '#protocol'
import { type HttpEnv, readBody } from '#server'
import { OPERATIONS } from '../../operations/table.ts'
import { releaseWhenSent, replyWith, responseOf } from './answers.ts'
import { bearerOf } from './bearer.ts'
import type { InvokeDeps } from './invoke.ts'
import type { Json } from './plain-json.ts'
import { invokeByRoot } from './root-link.ts'
import { createToken } from './tokens.ts'

/** Far more than the fields of any operation. */
const MOST_BYTES = 256 * 1024

/** Whatever the `Content-Type`, since `curl -d` states a wrong one. An empty body has no fields. */
export function fieldsOf(body: Uint8Array): Json {
  let fields: unknown
  try {
    fields = JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(body).trim() || '{}')
  } catch {
    // The parser's message quotes the body.
  }
  return isMap(fields) ? fields : malformed("The body must be a JSON object with the operation's fields, in UTF-8.")
}

export async function postOperation(
  c: Context<HttpEnv>,
  deps: InvokeDeps & { url: string },
  client: string,
): Promise<Response> {
  const can = c.req.path.slice('/api/'.length)
  const definition = OPERATIONS.get(can)
  if (!definition && can !== 'tokens') {
    const message = `There is no operation "${printable(can)}". GET /api/openapi.json lists them.`
    return responseOf(replyWith(refuse('unknown-operation', {}, message)))
  }
  const bearer = bearerOf(c)
  if ('can' in bearer) return responseOf(replyWith(bearer, 401))
  // Else `?private=true` would be ignored in silence.
  if (c.req.url.includes('?')) malformed('The fields go in the JSON body, not in the query.')

  const memory = deps.memoryPool.budget(client)
  try {
    const fields = fieldsOf(await readBody(c, MOST_BYTES, memory))
    const caller = { bearer, client, requestId: c.get('requestId') }
    const result = await (definition
      ? invokeByRoot(deps, caller, definition, fields)
      : createToken(deps, caller, fields))
    const reply = replyWith(result, result.can === 'ok/token' ? 201 : undefined)
    memory.hold(reply.body.length)
    return responseOf(reply)
  } finally {
    releaseWhenSent(c, memory)
  }
}
