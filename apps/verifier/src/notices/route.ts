// `POST /notices`. The mail is sent within the request, and the upload service retries any answer but 204, 422 and 429.
import { and, eq, gt, type SQL, sql } from 'drizzle-orm'
import type { Handler } from 'hono'
import { DAY, faultOf, Link, mailAddress, type Notice, parseNotice, SECOND, unarchive } from '#protocol'
import { isWellSigned } from '#protocol/verify'
import { type HttpEnv, readBody } from '#server'
import { evidenceAt } from '../claim.ts'
import type { Orm, VerifierDeps } from '../dependencies.ts'
import { VERIFIER_LIMITS } from '../limits.ts'
import { notices } from '../schema.ts'
import { isPermanentRefusal } from '../smtp/refusal.ts'
import { sendMail } from '../smtp/send.ts'
import { renderMail } from '../smtp/template.ts'
import { noticeContent } from './text.ts'

const NOTICE_BYTES = 4096
const SEND_TIMEOUT = 45 * SECOND

/** Counts a notice against the limits, once however often it is retried. */
function record(orm: Orm, notice: Notice & { id: string }, address: string, now: number) {
  const { id, kind } = notice
  const sender = 'sender' in notice ? notice.sender : null
  return orm.transaction(async (tx): Promise<'unsent' | 'sent' | 'limited'> => {
    await tx.execute(sql`select pg_advisory_xact_lock(hashtext('carport notices'))`)
    const [earlier] = await tx.select().from(notices).where(eq(notices.id, id))
    if (earlier) return earlier.sent ? 'sent' : 'unsent'

    const { toAddress, fromAccount } = VERIFIER_LIMITS.noticesPerDay
    const count = (...which: SQL[]) => tx.$count(notices, and(...which, gt(notices.expires, now)))
    // By kind, so that a flood of one kind cannot suppress a warning of another.
    if ((await count(eq(notices.address, address), eq(notices.kind, kind))) >= toAddress) return 'limited'
    if (sender && (await count(eq(notices.sender, sender))) >= fromAccount) return 'limited'
    await tx.insert(notices).values({ id, kind, address, sender, expires: now + DAY })
    return 'unsent'
  })
}

export function noticeRoute(deps: VerifierDeps): Handler<HttpEnv> {
  const { database, service, signer, log, now, url } = deps
  return async (c) => {
    const ucan = unarchive(new Uint8Array(await readBody(c, NOTICE_BYTES)))
    const fault = faultOf(new Link(ucan, isWellSigned(ucan)), evidenceAt(now()), 'invocation')
    if (fault || ucan.issuer !== service.did || ucan.audience !== signer.did()) {
      const message = fault?.message ?? `A notice must be issued by ${service.did}, to ${signer.did()}.`
      return c.json({ can: 'error/unauthorized', message }, 403)
    }
    const notice = parseNotice(ucan.capabilities[0])
    const address = notice && mailAddress(notice.to)
    if (!notice || !address) return c.json({ can: 'error/invalid', message: 'This is not a known notice.' }, 400)

    const state = await record(database.orm, notice, address, now())
    if (state === 'limited') return c.json({ can: 'error/rate-limit', message: 'Too many notices in a day.' }, 429)
    if (state === 'sent') return c.body(null, 204)
    try {
      const mail = await renderMail(noticeContent(notice, address, url))
      await sendMail(deps, { to: address, ...mail }, AbortSignal.timeout(SEND_TIMEOUT))
    } catch (err) {
      log.warn({ err, kind: notice.kind }, 'the mail server did not accept a notice')
      const message = 'The mail server did not accept the mail.'
      if (isPermanentRefusal(err)) return c.json({ can: 'error/invalid', message }, 422)
      return c.json({ can: 'error/unavailable', message }, 503)
    }
    await database.orm.update(notices).set({ sent: true }).where(eq(notices.id, notice.id))
    return c.body(null, 204)
  }
}
