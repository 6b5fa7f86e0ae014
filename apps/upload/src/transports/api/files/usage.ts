import type { Context } from 'hono'
import { refuse } from '#protocol'
import type { HttpEnv } from '#server'
import { replyWith } from '../answers.ts'
import { answerEarly } from './linger.ts'

/** `url` is the public address of the service. */
export const filesUsage = (url: string): string =>
  `Send the file itself as the body of a PUT: curl -T photo.jpg -H "Authorization: Bearer $CARPORT_TOKEN" ${url.replace(/\/$/, '')}/api/files/`

export function refusePost(c: Context<HttpEnv>, url: string): Response {
  const reply = replyWith(refuse('malformed', {}, `Files are not sent by POST. ${filesUsage(url)}`), 405)
  return answerEarly(c, { ...reply, headers: { ...reply.headers, allow: 'PUT, OPTIONS' } })
}
