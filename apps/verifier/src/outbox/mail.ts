import { and, eq, ne } from 'drizzle-orm'
import type { Orm, VerifierDeps } from '../dependencies.ts'
import { confirmations, links, type MailRequest, requests } from '../schema.ts'
import { secretUrl } from '../secrets.ts'
import { isPermanentRefusal } from '../smtp/refusal.ts'
import { sendMail } from '../smtp/send.ts'
import { mailText } from './mail-text.ts'
import type { Attempt } from './worker.ts'

export function mailAttempt({
  database: { orm },
  log,
  now,
  url,
  smtpUrl,
  mailFrom,
}: Pick<VerifierDeps, 'database' | 'log' | 'now' | 'url' | 'smtpUrl' | 'mailFrom'>): Attempt {
  return async ({ request, confirmation }, signal) => {
    if (['sent', 'refused'].includes(request.mail) || confirmation.state !== 'open' || now() >= request.expires)
      return 'obsolete'
    // Made only now, so that the token is never stored.
    const link = secretUrl(url, 'confirm')
    await orm.insert(links).values({ tokenHash: link.hash, request: request.id })
    const { address, expires } = request
    const text = await mailText({ confirmation, link: link.url, left: expires - now() })
    try {
      await sendMail({ smtpUrl, mailFrom, url }, { to: address, ...text }, signal)
    } catch (err) {
      // A spam filter may quote the link in its answer.
      if (err instanceof Error) err.message = err.message.replaceAll(link.token, '[token]')
      if (!isPermanentRefusal(err)) {
        await orm.update(requests).set({ mail: 'delayed' }).where(eq(requests.id, request.id))
        throw err
      }
      log.warn({ err }, 'the mail server permanently refused a mail')
      await recordRefusal(orm, request)
      return 'refused'
    }
    await orm.update(requests).set({ mail: 'sent' }).where(eq(requests.id, request.id))
    return 'done'
  }
}

/** The confirmation ends only if no other mail of it has gone out or still may. */
function recordRefusal(orm: Orm, request: MailRequest): Promise<void> {
  return orm.transaction(async (tx) => {
    const open = and(eq(confirmations.id, request.confirmation), eq(confirmations.state, 'open'))
    await tx.select({ id: confirmations.id }).from(confirmations).where(open).for('update')
    await tx.update(requests).set({ mail: 'refused' }).where(eq(requests.id, request.id))
    const others = await tx.$count(
      requests,
      and(eq(requests.confirmation, request.confirmation), ne(requests.mail, 'refused')),
    )
    if (others === 0) await tx.update(confirmations).set({ state: 'undeliverable' }).where(open)
  })
}
