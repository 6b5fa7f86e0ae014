import { SECOND } from '#protocol'
import { Observable } from './observable.ts'

export interface News {
  /** Tells two equal texts apart. */
  id: number
  text: string
  undo?(): void
}

/** The latest news, shown for a while and read out by screen readers. */
export const toast = new Observable<News | undefined>(undefined)

let count = 0
let timer: ReturnType<typeof setTimeout> | undefined

export function notify(text: string, undo?: () => void): void {
  toast.set({ id: ++count, text, undo })
  releaseToast()
}

/** While the pointer or the focus is on it. */
export const holdToast = (): void => clearTimeout(timer)

export function releaseToast(): void {
  const { text = '', undo } = toast.value ?? {}
  holdToast()
  timer = setTimeout(() => toast.set(undefined), (undo ? 15 : 4) * SECOND + text.length * 40)
}
