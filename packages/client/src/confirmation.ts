// Operations that the owner of a mailbox must confirm: asking the verifier for the mail, and waiting for the answer.
import {
  type Attested,
  type Capability,
  canonicalId,
  DAY,
  decodeResponse,
  encodeRequest,
  isAttested,
  issue,
  MAIL_STATES,
  type MailState,
  mailAddress,
  mailto,
  type Result,
  SECOND,
  type Signer,
  type Ucan,
  unarchive,
} from '#protocol'
import { CarportError, reading } from './errors.ts'
import { exchange, httpError, parseJson } from './net/http.ts'
import { retrying, sleep } from './net/retry.ts'
import { httpTransport } from './net/transport.ts'
import type { CallOptions } from './options.ts'
import { type Endpoint, isWebUrl } from './service.ts'
import { expectResult, type Session } from './session.ts'

/** A request that waits to be confirmed by mail. Plain JSON, so that it can be stored and waited for after a restart. */
export interface Confirmation {
  version: 1
  /** In the form that the mail went to. */
  email: string
  /** The key that asked. */
  did: string
  /** Six digits to show: the page behind the link asks for them. */
  code: string
  poll: string
  /** When the link stops working, in milliseconds since the epoch. */
  expires: number
}

export interface WaitOptions extends CallOptions {
  /** Called when the mail server accepts, delays or refuses the mail. */
  onMail?(state: MailState): void
}

export function signClaim(key: Signer, audience: string, operation: Attested): Promise<Ucan> {
  return issue({ issuer: key, audience, capabilities: [operation], expires: Date.now() + DAY })
}

/** The canonical `mailto:` ID of an address as a person types it. */
export function mailboxId(typed: string): string {
  const canonical = canonicalId(mailto(typed.trim()))
  if (canonical.problem !== undefined) throw new CarportError('invalid', `Not an email address: ${canonical.problem}.`)
  return canonical.id
}

export async function requestConfirmation(
  session: Session,
  verifier: Endpoint | undefined,
  operation: Attested,
  signal?: AbortSignal,
): Promise<Confirmation> {
  if (!verifier) throw new CarportError('invalid', 'This service names no verifier. Connect with the URL of one.')
  const email = mailAddress(operation.as)
  if (!email) throw new CarportError('invalid', 'This account has no email address to send a confirmation to.')
  const claim = await signClaim(session.signer, verifier.did, operation)
  const transport = httpTransport(verifier.url)
  const car = await retrying(session.policy, signal, () => transport.send(encodeRequest([claim]), signal))
  const result = reading('bad-response', () => decodeResponse(car).result(claim.capabilities[0] as Capability))
  const { code, poll, expires } = expectResult(result, 'need/confirm')
  if (!isWebUrl(poll)) throw new CarportError('bad-response', 'The verifier gave no URL to wait at.')
  return { version: 1, email, did: claim.issuer, code, poll, expires }
}

async function pollOnce(url: string, signal?: AbortSignal): Promise<{ attestation?: Ucan; mail?: MailState }> {
  const answer = await exchange(url, { signal, cache: 'no-store' })
  if (answer.status === 200) return { attestation: reading('bad-response', () => unarchive(answer.body)) }
  if (![202, 404, 410].includes(answer.status)) throw httpError(url, answer)
  const { state, mail, message = 'The request has ended. Ask for a new mail.' } = parseJson(answer.body)
  if (answer.status === 202) return { mail: MAIL_STATES.find((known) => known === mail) }
  throw new CarportError(state === 'denied' || state === 'undeliverable' ? state : 'expired', String(message))
}

/** Waits for the attestation and posts it. The verifier posts it too; it takes effect once. */
export async function waitForConfirmation(
  session: Session,
  { did, poll }: Confirmation,
  { signal, onMail }: WaitOptions,
): Promise<Result | undefined> {
  if (did !== session.signer.did()) throw new CarportError('invalid', 'This request was made with another key.')
  for (let known: MailState = 'queued'; ; ) {
    const asked = Date.now()
    const url = new URL(poll)
    if (onMail) url.searchParams.set('mail', known)
    const { attestation, mail } = await retrying(session.policy, signal, () => pollOnce(url.href, signal))
    if (attestation) {
      const [capability, ...others] = attestation.capabilities
      if (capability?.with !== did || others.length > 0 || !isAttested(capability.can)) {
        throw new CarportError('bad-response', 'The verifier answered for another key or request.')
      }
      return (await session.deliver(attestation, { signal, whole: true })).result
    }
    const isNews = mail !== undefined && mail !== known
    if (isNews) {
      known = mail
      onMail?.(mail)
    }
    // Do not flood a verifier that answers at once.
    if (!isNews || mail !== 'sent') await sleep(Math.max(0, asked + SECOND - Date.now()), signal)
  }
}

export async function cancelConfirmation(
  session: Session,
  { poll }: Confirmation,
  signal?: AbortSignal,
): Promise<void> {
  await retrying(session.policy, signal, async () => {
    const answer = await exchange(poll, { method: 'DELETE', signal })
    if (answer.status === 409) throw new CarportError('conflict', 'The request has already been confirmed.')
    if (answer.status !== 204) throw httpError(poll, answer)
  })
}
