// The operations that need a confirmation by the account's mailbox. Each purpose is an operation of its own, so an
// attestation for one is valid for no other.
import { type Field, type Fields, field, IDENTIFY_FIELDS } from './fields.ts'
import { mailAddress } from './identity.ts'

export type Identify = { can: 'access/identify'; with: string; as: string }
export type ConfirmUnlink = { can: 'confirm/unlink'; with: string; as: string; key: string }
export type ConfirmOldEmail = { can: 'confirm/old-email'; with: string; as: string; to: string }
export type ConfirmNewEmail = { can: 'confirm/new-email'; with: string; as: string; from: string }
export type ConfirmUndoEmail = { can: 'confirm/undo-email'; with: string; as: string }
export type ConfirmDelete = { can: 'confirm/delete'; with: string; as: string }

/** `with` is the key that asks, and `as` the ID whose owner must confirm. */
export type Attested = Identify | ConfirmUnlink | ConfirmOldEmail | ConfirmNewEmail | ConfirmUndoEmail | ConfirmDelete

const ASKER: Fields = { with: field.key('The key that asked'), as: field.id('The ID whose owner confirmed') }

const mailbox = (about: string): Field => ({
  ...field.id(about),
  check: (value) =>
    field.id(about).check?.(value) ?? (mailAddress(value as string) ? undefined : 'must be a mailto: ID'),
})

/** Both apps parse these: the verifier as a claim, and the upload service as an attestation. */
export const ATTESTED_FIELDS: Record<Attested['can'], Fields> = {
  'access/identify': IDENTIFY_FIELDS,
  'confirm/unlink': { ...ASKER, key: field.key('The key to unlink') },
  'confirm/old-email': { ...ASKER, as: mailbox("The account's ID"), to: mailbox('The ID that it is to have') },
  'confirm/new-email': { ...ASKER, as: mailbox('The ID that the account is to have'), from: mailbox('Its ID now') },
  'confirm/undo-email': { ...ASKER, as: mailbox('The ID that an account was moved from') },
  'confirm/delete': ASKER,
}

export const isAttested = (can: string): can is Attested['can'] => Object.hasOwn(ATTESTED_FIELDS, can)

/** What a poll says of its mail. A `delayed` mail is being retried; a `refused` one is not. */
export const MAIL_STATES = ['queued', 'delayed', 'sent', 'refused'] as const
export type MailState = (typeof MAIL_STATES)[number]
