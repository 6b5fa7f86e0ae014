import { STATUS_CODES } from 'node:http'
import { html } from 'hono/html'
import type { Answer } from '../answer.ts'
import type { GatewayError } from '../errors.ts'
import { page } from './page.ts'

const STYLE = `
.card { max-width: 32rem; margin: 14vh auto 0; padding: 2rem }
p { margin: .5rem 0 0 }`

/** A page for a browser, and a line of text for everyone else. */
async function describe({ status, message }: GatewayError, accept: string | undefined): Promise<Answer> {
  if (!accept?.includes('text/html')) {
    const body = Buffer.from(`${message}\n`)
    return {
      status,
      headers: { 'content-type': 'text/plain; charset=utf-8', 'content-length': `${body.length}` },
      body,
    }
  }
  const title = STATUS_CODES[status] ?? 'Error'
  const content = html`<div class="card"><h1><span class="muted">${status}</span> ${title}</h1><p>${message}</p></div>`
  return page(status, title, STYLE, content)
}

export async function errorAnswer(error: GatewayError, accept: string | undefined): Promise<Answer> {
  const answer = await describe(error, accept)
  if (error.retryAfter) answer.headers['retry-after'] = String(error.retryAfter)
  return answer
}
