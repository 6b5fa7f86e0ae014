import type { JSX } from 'preact'
import { useLayoutEffect, useState } from 'preact/hooks'
import type { Confirmation, WaitOptions } from '#client'
import { hasCode } from '#client/internal'
import { SECOND } from '#protocol'
import { explain } from '../../explain.ts'
import { useObservable } from '../../observable.ts'
import { inbox } from '../../session/site.ts'
import { ErrorMessage } from '../../ui/layout.tsx'

const UNREACHABLE = 'Carport cannot be reached just now. This page keeps trying.'
const DELAYED = 'The mail server has not accepted the email yet. Carport keeps trying.'

function explainEnding(error: unknown): string {
  if (hasCode(error, 'denied')) return 'The request was denied, or could not be carried out. Nothing was changed.'
  if (hasCode(error, 'expired')) return 'The link has expired. Ask for a new email.'
  if (hasCode(error, 'undeliverable')) return 'The mail server refused the email. Check the address for typos.'
  return hasCode(error, 'not-found') ? error.message : explain(error)
}

interface Props {
  /** They share one code. */
  confirmations: [Confirmation, ...Confirmation[]]
  /** The addresses that have confirmed so far. */
  confirmed?: string[]
  /** Waits for the confirmations, and then moves on. It is called again after an outage. */
  wait(options: WaitOptions): Promise<unknown>
}

/** Shows the code of a request while it waits. The request takes effect even if this view is gone by then. */
export function MailCode({ confirmations, confirmed = [], wait }: Props): JSX.Element {
  const [{ problem, hasEnded }, setState] = useState<{ problem?: string; hasEnded?: boolean }>({})
  const inboxUrl = useObservable(inbox)
  const [{ code, poll }] = confirmations

  useLayoutEffect(() => {
    const control = new AbortController()
    const { signal } = control
    function attempt(): void {
      if (signal.aborted) return
      wait({ signal, onMail: (mail) => setState({ problem: mail === 'delayed' ? DELAYED : undefined }) }).catch(
        (error) => {
          if (signal.aborted) return
          const isOutage = hasCode(error, 'network', 'unavailable', 'rate-limit')
          setState(isOutage ? { problem: UNREACHABLE } : { problem: explainEnding(error), hasEnded: true })
          if (isOutage) setTimeout(attempt, 3 * SECOND)
        },
      )
    }
    attempt()
    return () => control.abort()
  }, [poll])

  if (hasEnded) return <ErrorMessage id="dialog-text" text={problem} />
  return (
    <>
      <div id="dialog-text" aria-live="polite">
        {confirmations.map(({ email }) => (
          <p key={email}>
            {confirmed.includes(email) ? 'Confirmed by ' : 'Open the link in the email to '}
            <strong>{email}</strong>.
          </p>
        ))}
      </div>
      <ErrorMessage text={problem} />
      {inboxUrl && (
        <p class="notice">
          This Carport keeps its email in a test inbox.{' '}
          <a href={inboxUrl} target="_blank" rel="noreferrer">
            Open the inbox
          </a>
        </p>
      )}
      <div class="code-box">
        <p>{confirmations.length > 1 ? 'Both links ask' : 'The link asks'} for this code:</p>
        <p class="code">{code}</p>
      </div>
    </>
  )
}
