import { type ComponentChildren, createContext, Fragment, type JSX } from 'preact'
import { useContext, useLayoutEffect, useRef } from 'preact/hooks'
import { useAction } from '../hooks/use-action.ts'
import { Observable, useObservable } from '../observable.ts'
import { ErrorMessage, focusTitle } from './layout.tsx'

const shown = new Observable<{ id: number; dialog: JSX.Element } | undefined>(undefined)
let lastId = 0

/** Shows a `Dialog` or a `Confirm` until it closes, the route changes, or the user signs out. */
export const showDialog = (dialog: JSX.Element): void => shown.set({ id: ++lastId, dialog })

export const closeDialog = (): void => shown.set(undefined)

export function DialogHost(): JSX.Element | null {
  const current = useObservable(shown)
  return current ? <Fragment key={current.id}>{current.dialog}</Fragment> : null
}

const Enclosing = createContext({ title: '', close: () => {} })

interface DialogProps {
  title: string
  children: ComponentChildren
  /** For a dialog that a view renders itself, and not through `showDialog`. */
  onClose?(): void
}

export function Dialog({ title, children, onClose = closeDialog }: DialogProps): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null)
  const isClosed = useRef(false)
  useLayoutEffect(() => {
    dialog.current?.showModal()
    return () => {
      isClosed.current = true
    }
  }, [])

  // This does not wait for the browser's `close` event, which comes a frame late and would end the next dialog.
  function close(): void {
    if (isClosed.current) return
    isClosed.current = true
    dialog.current?.close()
    // The control that opened it may be gone.
    if (document.activeElement === document.body || dialog.current?.contains(document.activeElement)) focusTitle()
    onClose()
  }

  return (
    <dialog ref={dialog} onCancel={close} onClose={close} aria-labelledby="dialog-title" aria-describedby="dialog-text">
      <h2 id="dialog-title">{title}</h2>
      <Enclosing.Provider value={{ title, close }}>{children}</Enclosing.Provider>
    </dialog>
  )
}

export function CloseButton({ children }: { children: string }): JSX.Element {
  return (
    <button type="button" onClick={useContext(Enclosing).close}>
      {children}
    </button>
  )
}

interface FormProps {
  /** The label of the submit button. */
  action: string
  tone?: 'primary' | 'danger'
  children: ComponentChildren
  /** Pass `signal` to each request: Cancel aborts it. The dialog closes afterwards, unless the form is gone by then. */
  onSubmit(fields: FormData, signal: AbortSignal): Promise<unknown>
  describe?(error: unknown): string
}

/** If it fails, the dialog stays open and shows the error. */
export function DialogForm({ action, tone = 'primary', children, onSubmit, describe }: FormProps): JSX.Element {
  const { title, close } = useContext(Enclosing)
  const { busy, problem, run } = useAction(describe)

  function submit(event: Event & { currentTarget: HTMLFormElement }): void {
    event.preventDefault()
    const form = event.currentTarget
    void run(
      async (signal) => {
        await onSubmit(new FormData(form), signal)
        // Lets the page render, so that the focus returns only to a control that is still there.
        await new Promise((resolve) => setTimeout(resolve))
        if (form.isConnected) close()
      },
      title.replace(/\?$/, ''),
    )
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

interface ConfirmProps extends DialogProps, Omit<FormProps, 'onSubmit'> {
  warning?: string
  onConfirm(signal: AbortSignal): Promise<unknown>
}

/** Asks before an action that has consequences. */
export function Confirm({
  title,
  children,
  warning,
  onConfirm,
  onClose,
  tone = 'danger',
  ...form
}: ConfirmProps): JSX.Element {
  return (
    <Dialog title={title} onClose={onClose}>
      <DialogForm {...form} tone={tone} onSubmit={(_, signal) => onConfirm(signal)}>
        <p id="dialog-text">{children}</p>
        <ErrorMessage text={warning} />
      </DialogForm>
    </Dialog>
  )
}
