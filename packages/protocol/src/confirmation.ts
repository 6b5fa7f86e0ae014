// The operations that need a confirmation by the account's mailbox. Each purpose is an operation of its own, so an
// attestation for one is valid for no other.
import { type Fields, field, IDENTIFY_FIELDS } from './fields.ts'

export type Identify = { can: 'access/identify'; with: string; as: string }
export type ConfirmUnlink = { can: 'confirm/unlink'; with: string; as: string; key: string }

/** `with` is the key that asks, and `as` the ID whose owner must confirm. */
export type Attested = Identify | ConfirmUnlink

const ASKER: Fields = { with: field.key('The key that asked'), as: field.id('The ID whose owner confirmed') }

/** Both apps parse these: the verifier as a claim, and the upload service as an attestation. */
export const ATTESTED_FIELDS: Record<Attested['can'], Fields> = {
  'access/identify': IDENTIFY_FIELDS,
  'confirm/unlink': { ...ASKER, key: field.key('The key to unlink') },
}

export const isAttested = (can: string): can is Attested['can'] => Object.hasOwn(ATTESTED_FIELDS, can)

/** What a poll says of its mail. A `delayed` mail is being retried; a `refused` one is not. */
export const MAIL_STATES = ['queued', 'delayed', 'sent', 'refused'] as const
export type MailState = (typeof MAIL_STATES)[number]
