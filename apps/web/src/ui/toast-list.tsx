import type { JSX } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import { SECOND } from '#protocol'
import { useObservable } from '../observable.ts'
import { dismissToast, type Toast, toasts } from '../toast.ts'
import { focusTitle } from './layout.tsx'

const READING_MS_PER_CHARACTER = 40

export function ToastList(): JSX.Element {
  return (
    <div class="toast" role="status" aria-atomic="false">
      {useObservable(toasts).map((toast) => (
        <Message key={toast.id} toast={toast} />
      ))}
    </div>
  )
}

function Message({ toast }: { toast: Toast }): JSX.Element {
  const { text, undo, isError } = toast
  const [isHeld, setIsHeld] = useState(false)
  const [hold, release] = [() => setIsHeld(true), () => setIsHeld(false)]

  useEffect(() => {
    if (isHeld || isError) return
    const lifetime = (undo ? 15 : 4) * SECOND + text.length * READING_MS_PER_CHARACTER
    const timer = setTimeout(() => dismissToast(toast), lifetime)
    return () => clearTimeout(timer)
  }, [isHeld])

  function act(): void {
    dismissToast(toast)
    focusTitle()
    undo?.()
  }

  return (
    <p class={isError ? 'error' : undefined}>
      <span id={`toast-${toast.id}`}>{text}</span>
      {(undo || isError) && (
        <button
          type="button"
          class="small"
          aria-describedby={`toast-${toast.id}`}
          onClick={act}
          onFocus={hold}
          onBlur={release}
          onPointerEnter={hold}
          onPointerLeave={release}
        >
          {undo ? 'Undo' : 'Dismiss'}
        </button>
      )}
    </p>
  )
}
