// Results as HTTP responses.
import type { Context } from 'hono'
import type { ContentfulStatusCode } from 'hono/utils/http-status'
import { type ErrorCode, REQUEST_STATUS } from '#protocol'
import { type HttpEnv, type MemoryBudget, OPEN } from '#server'
import { CHALLENGE } from './bearer.ts'

const STATUS: Record<ErrorCode, ContentfulStatusCode> = {
  ...REQUEST_STATUS,
  invalid: 400,
  conflict: 400,
  replayed: 400,
  signature: 403,
  audience: 403,
  expired: 403,
  'too-early': 403,
  unauthorized: 403,
  'proof-missing': 403,
  revoked: 403,
  'not-identified': 403,
  'partial-grant': 403,
  blocked: 403,
  'unknown-operation': 404,
  'not-found': 404,
  quota: 413,
}

export const HEADERS = {
  ...OPEN,
  'access-control-expose-headers': 'retry-after, x-request-id',
  'cache-control': 'no-store',
} as const

export interface Reply {
  body: string
  status: number
  headers: Record<string, string>
}

export function replyWith(result: { can: string; retryAfter?: unknown }, status?: number): Reply {
  const { can, retryAfter } = result
  return {
    // The line's end is for terminals.
    body: `${JSON.stringify(result)}\n`,
    status: status ?? (can.startsWith('error/') ? STATUS[can.slice('error/'.length) as ErrorCode] : 200),
    headers: {
      ...HEADERS,
      'content-type': 'application/json',
      ...(status === 401 && CHALLENGE),
      ...(retryAfter !== undefined && { 'retry-after': String(retryAfter) }),
    },
  }
}

export const responseOf = ({ body, ...init }: Reply): Response => new Response(body, init)

/** A `*` among the allowed headers does not cover `Authorization`. */
export function allowCrossOrigin(): Response {
  const headers = {
    ...OPEN,
    'access-control-allow-methods': 'GET, POST, PUT, DELETE',
    'access-control-allow-headers': 'authorization, content-type, *',
    'access-control-max-age': '86400',
  }
  return new Response(null, { status: 204, headers })
}

/** A response stays in memory until its client has read it. */
export function releaseWhenSent(c: Context<HttpEnv>, memory: MemoryBudget): void {
  const outgoing = c.env?.outgoing
  if (outgoing && !outgoing.destroyed) outgoing.once('close', memory.release)
  else memory.release()
}
