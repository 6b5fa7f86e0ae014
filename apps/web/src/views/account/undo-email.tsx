import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import type { Client, Confirmation } from '#client'
import { useAction } from '../../hooks/use-action.ts'
import { throwawayClient } from '../../session/device.ts'
import { refresh } from '../../session/session.ts'
import { Emblem } from '../../ui/icon.tsx'
import { ErrorMessage, Title } from '../../ui/layout.tsx'
import { explainAsking } from '../sign-in/explain.ts'
import { MailCode } from './mail-code.tsx'

/** Where the mail to an account's old address leads. It needs no sign-in, since a thief may have unlinked all devices. */
export function UndoEmail(): JSX.Element {
  const [asked, setAsked] = useState<{ client: Client; confirmation: Confirmation; isDone?: boolean }>()
  const { busy, problem, run } = useAction(explainAsking)

  function submit(event: Event & { currentTarget: HTMLFormElement }): void {
    event.preventDefault()
    const email = String(new FormData(event.currentTarget).get('email'))
    void run(async (signal) => {
      const client = await throwawayClient()
      setAsked({ client, confirmation: await client.requestEmailUndo(email, { signal }) })
    })
  }

  if (asked?.isDone) {
    return (
      <>
        <Emblem name="mail" />
        <Title>Your account is back</Title>
        <p>
          It has the address <strong>{asked.confirmation.email}</strong> again, and the devices that signed in since it
          moved are unlinked. Look through the others, and unlink any that is not yours.
        </p>
        <div class="actions">
          <a class="button primary" href="#devices">
            Go to Devices
          </a>
        </div>
      </>
    )
  }
  return (
    <>
      <Title>Undo a change of address</Title>
      {asked ? (
        <>
          <MailCode
            confirmations={[asked.confirmation]}
            wait={async (options) => {
              await asked.client.waitForConfirmation(asked.confirmation, options)
              await refresh()
              setAsked({ ...asked, isDone: true })
            }}
          />
          <div class="actions">
            <button type="button" onClick={() => setAsked(undefined)}>
              Start again
            </button>
          </div>
        </>
      ) : (
        <form onSubmit={submit}>
          <p class="lede">If your account was moved to another address, the old one can take it back for a while.</p>
          <label for="email">The old address</label>
          <input id="email" name="email" type="email" autocomplete="email" required />
          <ErrorMessage text={problem} />
          <div class="actions">
            <button type="submit" class="primary" aria-disabled={busy}>
              Email me a link
            </button>
          </div>
        </form>
      )}
    </>
  )
}
