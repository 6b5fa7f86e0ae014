import { type Context, Hono } from 'hono'
import { REQUEST_STATUS, SECOND } from '#protocol'
import { clientAddresses, type HttpEnv, readBody, toProtocolError } from '#server'
import type { VerifierDeps } from '../dependencies.ts'
import { pageHeaders } from '../page-headers.ts'
import type { Progress, Waiters } from '../poll/waiters.ts'
import { type Answer, decide, type Found, findLink, stateOfLink } from './decide.ts'
import * as pages from './pages.ts'

const FORM_BYTES = 4096
/** How long the page waits for the upload service, so that it can say what happened. */
const DELIVERY_TIMEOUT = 5 * SECOND
const HEADERS = { ...pageHeaders("form-action 'self'"), 'cache-control': 'no-store', 'x-robots-tag': 'noindex' }

const send = (c: Context, status: 200 | 400 | 404 | 409 | 410 | 413 | 429 | 503, page: pages.Page) =>
  c.html(page, status, HEADERS)

async function readAnswer(c: Context<HttpEnv>): Promise<Answer | undefined> {
  const body = new Uint8Array(await readBody(c, FORM_BYTES))
  const type = c.req.header('content-type') ?? ''
  const form = /^multipart\//i.test(type)
    ? await new Response(body, { headers: { 'content-type': type } }).formData().catch(() => new FormData())
    : new URLSearchParams(new TextDecoder().decode(body))
  if (form.has('deny')) return { deny: true }
  // People copy the code with spaces, and some keyboards type wide digits.
  const code = String(form.get('code') ?? '')
    .normalize('NFKC')
    .replace(/[\s\p{C}-]/gu, '')
  return code ? { code, wrongCodes: form.has('wrong') ? Number(form.get('wrong')) : undefined } : undefined
}

/** `/confirm/<token>`. `onDecision` is called when a confirmation has ended. */
export function confirmRoutes(deps: VerifierDeps, waiters: Waiters, onDecision: () => void): Hono<HttpEnv> {
  const clientOf = clientAddresses(deps.trustedProxies)

  function show(c: Context, found: Found | undefined, problem?: string): Response | Promise<Response> {
    if (!found) return send(c, 404, pages.unknownPage())
    switch (stateOfLink(found, deps.now())) {
      case 'open':
        return send(c, problem ? 400 : 200, pages.questionPage(found, problem))
      case 'confirmed':
        return send(c, 200, pages.confirmedPage(found, false))
      case 'cancelled':
        return send(c, 410, pages.cancelledPage())
      case 'denied':
        return send(c, 410, pages.deniedPage(found))
      default:
        return send(c, 410, pages.expiredPage())
    }
  }
  const find = async (token: string): Promise<Found | undefined> => (await findLink(deps.database.orm, token))[0]

  return new Hono<HttpEnv>()
    .get('/:token', async (c) => show(c, await find(c.req.param('token'))))
    .post('/:token', async (c) => {
      const token = c.req.param('token')
      const answer = await readAnswer(c)
      if (!answer) return show(c, await find(token), 'Enter the code.')
      const found = await decide(deps, token, answer)
      const state = found?.confirmation.state
      if (found && state === 'confirmed' && 'deny' in answer) return send(c, 409, pages.tooLateToDenyPage(found))
      if (!found?.applied) return show(c, found)
      if (state === 'open') return send(c, 400, pages.wrongCodePage(found))
      onDecision()
      if (state !== 'confirmed') return send(c, 'deny' in answer ? 200 : 400, pages.deniedPage(found))

      const until = ({ delivery }: Progress): boolean => delivery !== 'queued'
      const condition = { request: found.request.id, until, timeout: DELIVERY_TIMEOUT }
      await waiters.wait(condition, clientOf(c.env?.incoming), c.req.raw.signal)
      return send(c, 200, pages.confirmedPage((await find(token)) ?? found, true))
    })
    .onError((thrown, c) => {
      const { code, message } = toProtocolError(thrown, deps.log, c.get('requestId'))
      return send(c, REQUEST_STATUS[code], pages.errorPage(message))
    })
}
