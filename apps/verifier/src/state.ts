import { type MailState, SECOND } from '#protocol'
import type { Confirmation, MailRequest } from './schema.ts'

export type State = Confirmation['state'] | 'expired'

/** A mail that is still queued after this long counts as delayed, as when the mail server hangs. */
const MAIL_DELAY = 10 * SECOND

export function stateOf({ state, expires }: Pick<Confirmation, 'state' | 'expires'>, now: number): State {
  return state === 'open' && now >= expires ? 'expired' : state
}

/**
 * The state as the device that asked sees it. Only the new mailbox may learn why an account cannot move to it, so the
 * device gets that attestation only once the upload service has accepted it, and a refusal looks like a denial.
 */
export function stateForDevice(
  confirmation: Pick<Confirmation, 'state' | 'expires' | 'purpose' | 'delivery'>,
  now: number,
): State {
  const { state, purpose, delivery } = confirmation
  if (purpose !== 'confirm/new-email' || state !== 'confirmed' || delivery === 'done') return stateOf(confirmation, now)
  return delivery === 'refused' ? 'denied' : 'open'
}

export function mailStateOf({ mail, asked }: Pick<MailRequest, 'mail' | 'asked'>, now: number): MailState {
  return mail === 'queued' && now >= asked + MAIL_DELAY ? 'delayed' : mail
}
