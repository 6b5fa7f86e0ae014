import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import type { Client, Confirmation, EmailChange, WaitOptions } from '#client'
import { addressOf } from '../../format.ts'
import { useAction } from '../../hooks/use-action.ts'
import { refresh } from '../../session/session.ts'
import { notify } from '../../toast.ts'
import { CloseButton, Dialog, DialogForm } from '../../ui/dialog.tsx'
import { ErrorMessage } from '../../ui/layout.tsx'
import { explainAsking } from '../sign-in/explain.ts'
import { MailCode } from './mail-code.tsx'

interface Props {
  client: Client
  onClose(): void
}

export function EmailDialog({ client, onClose }: Props): JSX.Element {
  const [change, setChange] = useState<EmailChange>()
  const [confirmed, setConfirmed] = useState<string[]>([])

  async function wait(asked: EmailChange, options: WaitOptions): Promise<void> {
    const onConfirmed = (email: string): void => setConfirmed((earlier) => [...earlier, email])
    const as = await client.waitForEmailChange(asked, { ...options, onConfirmed })
    await refresh()
    notify(`Your address is now ${addressOf(as)}.`)
    onClose()
  }

  return (
    <Dialog title="Change your email address" onClose={onClose}>
      {change ? (
        <>
          <MailCode
            confirmations={[change.old, change.new]}
            confirmed={confirmed}
            wait={(options) => wait(change, options)}
          />
          <WaitingActions
            {...{ client, onClose }}
            open={[change.old, change.new].filter(({ email }) => !confirmed.includes(email))}
          />
        </>
      ) : (
        <DialogForm
          action="Email both addresses"
          describe={explainAsking}
          onSubmit={async (fields, signal) =>
            setChange(await client.requestEmailChange(String(fields.get('email')), { signal }))
          }
        >
          <p id="dialog-text">
            The old and the new address must both confirm. Your files, projects, devices, tokens and links stay as they
            are.
          </p>
          <label>
            New address
            <input name="email" type="email" autocomplete="email" required />
          </label>
        </DialogForm>
      )}
    </Dialog>
  )
}

export function DeleteDialog({ client, onClose }: Props): JSX.Element {
  const [confirmation, setConfirmation] = useState<Confirmation>()
  return (
    <Dialog title="Delete your account?" onClose={onClose}>
      {confirmation ? (
        <>
          <MailCode
            confirmations={[confirmation]}
            wait={(options) => client.waitForConfirmation(confirmation, options).then(refresh).then(onClose)}
          />
          <WaitingActions {...{ client, onClose }} open={[confirmation]} />
        </>
      ) : (
        <DialogForm
          action="Email me a link"
          tone="danger"
          describe={explainAsking}
          onSubmit={async (_, signal) => setConfirmation(await client.requestDeletion({ signal }))}
        >
          <p id="dialog-text">
            Once you confirm by email, all your files, projects and links go offline, also for the members of your
            projects. After the trash period they are permanently erased. Until then you can sign in and keep the
            account.
          </p>
        </DialogForm>
      )}
    </Dialog>
  )
}

function WaitingActions({ client, open, onClose }: Props & { open: Confirmation[] }): JSX.Element {
  const { busy, problem, run } = useAction()
  async function cancel(signal: AbortSignal): Promise<void> {
    await Promise.all(open.map((confirmation) => client.cancelConfirmation(confirmation, { signal })))
    onClose()
  }
  return (
    <>
      <ErrorMessage text={problem} />
      <div class="actions">
        <CloseButton>Close</CloseButton>
        <button type="button" aria-disabled={busy} onClick={() => run(cancel, 'Cancel the request')}>
          Cancel the request
        </button>
      </div>
    </>
  )
}
