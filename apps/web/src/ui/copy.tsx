import type { JSX } from 'preact'
import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import { notify } from '../toast.ts'
import { IconButton } from './icon.tsx'

const toClipboard = async (text: string): Promise<void> => navigator.clipboard.writeText(text)

/** Not for secrets: where the browser does not allow copying, a toast shows the text. */
export const copy = (what: string, text: string): Promise<void> =>
  toClipboard(text).then(
    () => notify(`Copied the ${what}.`),
    () => notify(`The browser does not allow copying. The ${what} is ${text}`),
  )

/** A row of a `dl`, with a button that copies its value. */
export function CopyFact({ label, value, of }: { label: string; value: string; of: string }): JSX.Element {
  return (
    <>
      <dt>{label}</dt>
      <dd>
        <code>{value}</code>
        <IconButton icon="copy" action={`Copy ${label}`} of={of} onClick={() => copy(label, value)} />
      </dd>
    </>
  )
}

interface Props {
  label: string
  value: string
  /** Whether it has taken the place of the control that had the focus. */
  takesFocus?: boolean
}

/** Something that is shown only once. It reports on its own button, since a dialog hides the toasts. */
export function CopyField({ label, value, takesFocus }: Props): JSX.Element {
  const field = useRef<HTMLInputElement>(null)
  const button = useRef<HTMLButtonElement>(null)
  const [outcome, setOutcome] = useState<'Copied' | 'Selected'>()
  useLayoutEffect(() => void (takesFocus && button.current?.focus()), [takesFocus])

  async function copyValue(): Promise<void> {
    try {
      await toClipboard(value)
      setOutcome('Copied')
    } catch {
      field.current?.select()
      setOutcome('Selected')
    }
  }

  return (
    <div class="inline-form">
      <label class="grow">
        {label}
        <input ref={field} class="mono" readOnly value={value} onFocus={() => field.current?.select()} />
      </label>
      <button
        ref={button}
        type="button"
        class={takesFocus ? 'primary' : undefined}
        aria-label={`${outcome ?? 'Copy'}: ${label}`}
        aria-live="polite"
        onClick={copyValue}
        onBlur={() => setOutcome(undefined)}
      >
        {outcome ?? 'Copy'}
      </button>
    </div>
  )
}
