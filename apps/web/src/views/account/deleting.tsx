import type { JSX } from 'preact'
import { addressOf, formatDate } from '../../format.ts'
import { useAction } from '../../hooks/use-action.ts'
import { useWindowEvent } from '../../hooks/use-window-event.ts'
import { refresh, signOut, type User } from '../../session/session.ts'
import { notify } from '../../toast.ts'
import { Emblem } from '../../ui/icon.tsx'
import { ErrorMessage, Title } from '../../ui/layout.tsx'

/** Takes the place of all pages while the account is being deleted. */
export function Deleting({ user: { client, account }, erased }: { user: User; erased: number }): JSX.Element {
  const { busy, problem, run } = useAction()
  useWindowEvent('focus', refresh)

  async function keep(signal: AbortSignal): Promise<void> {
    await client.cancelDeletion({ signal })
    notify('The deletion is cancelled, and your files are online again.')
    await refresh()
  }

  return (
    <>
      <Emblem name="alert" />
      <Title>Your account is being deleted</Title>
      <p>
        Nothing of the account of <strong>{addressOf(account.as)}</strong> is served. On {formatDate(erased)} it is
        permanently erased, with all its files and projects.
      </p>
      <ErrorMessage text={problem} />
      <div class="actions">
        <button type="button" class="primary" aria-disabled={busy} onClick={() => run(keep, 'Keep my account')}>
          Keep my account
        </button>
        <button type="button" onClick={() => signOut(client)}>
          Sign out
        </button>
      </div>
    </>
  )
}
