// Short messages at the foot of the page, which screen readers read out.
import { Observable } from './observable.ts'

export interface Toast {
  id: number
  text: string
  undo?(): void
  /** An error stays until it is dismissed. */
  isError?: boolean
}

export type Notify = (text: string, options?: Pick<Toast, 'undo' | 'isError'>) => void

export const toasts = new Observable<readonly Toast[]>([])

const MAX_UNDOS = 3
let lastId = 0
let generation = 0

/** Shows a toast. It replaces the last plain one, but neither an error nor a recent Undo. */
export const notify: Notify = (text, options) => {
  const undos = toasts.value.filter(({ undo }) => undo).slice(options?.undo ? 1 - MAX_UNDOS : 0)
  const kept = toasts.value.filter((toast) => undos.includes(toast) || (toast.isError && toast.text !== text))
  toasts.set([...kept, { id: ++lastId, text, ...options }])
}

export const dismissToast = (toast: Toast): void => toasts.set(toasts.value.filter((other) => other !== toast))

/** A `notify` for work that may outlast a sign-out. It shows nothing once `clearToasts` has been called. */
export function sessionNotifier(): Notify {
  const own = generation
  return (text, options) => own === generation && notify(text, options)
}

export function clearToasts(): void {
  generation++
  toasts.set([])
}
