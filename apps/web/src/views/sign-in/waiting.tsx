import type { JSX } from 'preact'
import { useAction } from '../../hooks/use-action.ts'
import { useObservable } from '../../observable.ts'
import { askForEmail, stopWaiting, type Waiting as WaitingState } from '../../session/session.ts'
import { inbox } from '../../session/site.ts'
import { notify } from '../../toast.ts'
import { Emblem } from '../../ui/icon.tsx'
import { ErrorMessage, Title } from '../../ui/layout.tsx'
import { explainAsking } from './explain.ts'

const ENDINGS = {
  expired: ['The link has expired', 'A link is valid for an hour. Send a new email, and open its link.'],
  denied: [
    'The request was denied',
    'Someone chose “This wasn’t me” behind the link, or entered a wrong code five times. If that was a mistake, send a new email.',
  ],
  undeliverable: ['The email could not be delivered', 'The mail server refused it. Check the address for typos.'],
  failed: ['That did not work', 'The link was opened, but the request could not be completed.'],
} as const

/** An email is on its way, to sign in or to unlink a device; or it has come to nothing. */
export function Waiting({ waiting }: { waiting: WaitingState }): JSX.Element {
  const { signup, unlink, ended } = waiting
  const { busy, problem, run } = useAction(explainAsking)
  const isMistyped = ended === 'undeliverable' && !unlink

  async function resend(): Promise<void> {
    await askForEmail(signup.email, unlink)
    notify('Another email is on its way.')
  }

  return (
    <>
      <Emblem name={ended ? 'alert' : 'mail'} />
      <Title>{ended ? ENDINGS[ended][0] : 'Check your email'}</Title>
      {ended ? (
        <>
          <p>{ENDINGS[ended][1]}</p>
          <p class="hint">
            It was for <strong>{signup.email}</strong>.
          </p>
        </>
      ) : (
        <Open waiting={waiting} />
      )}
      <ErrorMessage text={problem ?? waiting.problem} />
      <div class="actions">
        <button
          type="button"
          class={ended && !isMistyped ? 'primary' : undefined}
          aria-disabled={busy}
          onClick={() => run(resend)}
        >
          {ended ? 'Send a new email' : 'Send again'}
        </button>
        <button
          type="button"
          class={isMistyped ? 'primary' : undefined}
          onClick={() => run(() => stopWaiting(waiting))}
        >
          {unlink ? 'Keep the device' : 'Change address'}
        </button>
      </div>
    </>
  )
}

const MAIL_PROBLEMS = {
  delayed: 'The mail server has not accepted the email yet. Carport keeps trying. If this lasts, tell whoever runs it.',
  refused: 'The mail server refused this email. The link in an earlier one still works.',
}

function Open({ waiting: { signup, unlink, mail = 'queued' } }: { waiting: WaitingState }): JSX.Element {
  const inboxUrl = useObservable(inbox)
  return (
    <>
      <p aria-live="polite">
        {mail === 'sent' ? 'We sent' : mail === 'queued' ? 'We are sending' : 'We tried to send'} a link to{' '}
        <strong>{signup.email}</strong>. Open it, and {unlink ? 'the device is unlinked' : 'you are signed in'}.
      </p>
      {(mail === 'delayed' || mail === 'refused') && <ErrorMessage text={MAIL_PROBLEMS[mail]} />}
      {inboxUrl && (
        <p class="notice">
          This Carport keeps its email in a test inbox.{' '}
          <a href={inboxUrl} target="_blank" rel="noreferrer">
            Open the inbox
          </a>
        </p>
      )}
      <div class="code-box">
        <p>In another browser, the link asks for this code:</p>
        <p class="code">{signup.code}</p>
      </div>
    </>
  )
}
