// Changing the account's address, and deleting the account.
import {
  type Confirmation,
  mailboxId,
  requestConfirmation,
  type WaitOptions,
  waitForConfirmation,
} from './confirmation.ts'
import { CarportError } from './errors.ts'
import type { Endpoint } from './service.ts'
import type { Session } from './session.ts'

/** The two confirmations of a change of address. They have the same code. */
export interface EmailChange {
  old: Confirmation
  new: Confirmation
}

async function currentId(session: Session, signal?: AbortSignal): Promise<string> {
  session.require('accountChanges')
  if (session.keyring.isDelegate) {
    throw new CarportError('unauthorized', 'Only a key of the account can ask for this, not a token or a delegate.')
  }
  return (await session.call({ can: 'account/info' }, 'ok/info', signal)).as
}

export async function requestEmailChange(
  session: Session,
  verifier: Endpoint | undefined,
  email: string,
  signal?: AbortSignal,
): Promise<EmailChange> {
  const [to, from, key] = [mailboxId(email), await currentId(session, signal), session.signer.did()]
  if (to === from) throw new CarportError('invalid', 'The account has this address already.')
  // One after the other, so that the verifier gives the second the code of the first.
  return {
    old: await requestConfirmation(session, verifier, { can: 'confirm/old-email', with: key, as: from, to }, signal),
    new: await requestConfirmation(session, verifier, { can: 'confirm/new-email', with: key, as: to, from }, signal),
  }
}

export interface EmailChangeOptions extends WaitOptions {
  /** Called as each of the two mailboxes confirms. */
  onConfirmed?(email: string): void
}

/** Fails as soon as either confirmation does. */
export async function waitForEmailChange(
  session: Session,
  change: EmailChange,
  { signal, onMail, onConfirmed }: EmailChangeOptions,
): Promise<string> {
  const failed = new AbortController()
  const stop = (): void => failed.abort(signal?.reason)
  signal?.throwIfAborted()
  signal?.addEventListener('abort', stop)
  const wait = async (confirmation: Confirmation): Promise<void> => {
    await waitForConfirmation(session, confirmation, { signal: failed.signal, onMail })
    onConfirmed?.(confirmation.email)
  }
  await Promise.all([wait(change.old), wait(change.new)]).finally(() => {
    signal?.removeEventListener('abort', stop)
    stop()
  })
  const as = await currentId(session, signal)
  if (as !== mailboxId(change.new.email)) {
    throw new CarportError('conflict', 'Both addresses have confirmed, but the account has another one by now.')
  }
  return as
}

export function requestEmailUndo(
  session: Session,
  verifier: Endpoint | undefined,
  email: string,
  signal?: AbortSignal,
) {
  session.require('accountChanges')
  const operation = { can: 'confirm/undo-email', with: session.signer.did(), as: mailboxId(email) } as const
  return requestConfirmation(session, verifier, operation, signal)
}

export async function requestDeletion(session: Session, verifier: Endpoint | undefined, signal?: AbortSignal) {
  const as = await currentId(session, signal)
  return requestConfirmation(session, verifier, { can: 'confirm/delete', with: session.signer.did(), as }, signal)
}
