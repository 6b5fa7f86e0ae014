import { type MailState, SECOND } from '#protocol'
import type { Confirmation, MailRequest } from './schema.ts'

export type State = Confirmation['state'] | 'expired'

/** A mail that is still queued after this long counts as delayed, as when the mail server hangs. */
const MAIL_DELAY = 10 * SECOND

export function stateOf({ state, expires }: Pick<Confirmation, 'state' | 'expires'>, now: number): State {
  return state === 'open' && now >= expires ? 'expired' : state
}

export function mailStateOf({ mail, asked }: Pick<MailRequest, 'mail' | 'asked'>, now: number): MailState {
  return mail === 'queued' && now >= asked + MAIL_DELAY ? 'delayed' : mail
}
