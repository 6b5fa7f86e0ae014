import type { ComponentChildren, JSX } from 'preact'
import { useLayoutEffect, useRef } from 'preact/hooks'
import { useAction } from '../hooks/use-action.ts'
import { ErrorMessage, focusTitle } from './layout.tsx'

interface DialogProps {
  title: string
  children: ComponentChildren
  onClose(): void
}

/** The browser's own `close` event comes a frame late, and would end a dialog that has been asked for since. */
function closeNow(inside: Element): void {
  const dialog = inside.closest('dialog')
  dialog?.close()
  dialog?.dispatchEvent(new Event('close'))
}

export function Dialog({ title, children, onClose }: DialogProps): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null)
  const isClosed = useRef(false)
  useLayoutEffect(() => dialog.current?.showModal(), [])

  function closed(): void {
    if (isClosed.current) return
    isClosed.current = true
    // The control that opened it may be gone.
    if (document.activeElement === document.body || dialog.current?.contains(document.activeElement)) focusTitle()
    onClose()
  }

  return (
    <dialog
      ref={dialog}
      onCancel={({ currentTarget }) => closeNow(currentTarget)}
      onClose={closed}
      aria-labelledby="dialog-title"
      aria-describedby="dialog-text"
    >
      <h2 id="dialog-title">{title}</h2>
      {children}
    </dialog>
  )
}

export function CloseButton({ children }: { children: string }): JSX.Element {
  return (
    <button type="button" onClick={({ currentTarget }) => closeNow(currentTarget)}>
      {children}
    </button>
  )
}

interface FormProps {
  /** The label of the button that does it. */
  action: string
  tone?: 'primary' | 'danger'
  children: ComponentChildren
  /** The dialog closes after it, unless the form is gone by then. */
  onSubmit(fields: FormData): Promise<unknown>
  describe?(error: unknown): string
}

/** It stays open to say so if it fails. */
export function DialogForm({ action, tone = 'primary', children, onSubmit, describe }: FormProps): JSX.Element {
  const { busy, problem, run } = useAction(describe)

  function submit(event: Event & { currentTarget: HTMLFormElement }): void {
    event.preventDefault()
    const form = event.currentTarget
    void run(async () => {
      await onSubmit(new FormData(form))
      // Lets the page be drawn, so that the focus returns only to what is still there.
      await new Promise((resolve) => setTimeout(resolve))
      if (form.isConnected) closeNow(form)
    })
  }

  return (
    <form onSubmit={submit}>
      {children}
      <ErrorMessage text={problem} />
      <div class="actions">
        <CloseButton>Cancel</CloseButton>
        <button type="submit" class={tone} aria-disabled={busy}>
          {action}
        </button>
      </div>
    </form>
  )
}

type ConfirmProps = DialogProps & Omit<FormProps, 'onSubmit'> & { onConfirm(): Promise<unknown> }

/** Asks before something that has consequences. */
export function Confirm({ title, children, onConfirm, onClose, tone = 'danger', ...form }: ConfirmProps): JSX.Element {
  return (
    <Dialog title={title} onClose={onClose}>
      <DialogForm {...form} tone={tone} onSubmit={onConfirm}>
        <p id="dialog-text">{children}</p>
      </DialogForm>
    </Dialog>
  )
}
