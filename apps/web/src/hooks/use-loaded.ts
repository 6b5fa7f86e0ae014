import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import { explain } from '../explain.ts'

export interface Loaded<T> {
  value?: T
  problem?: string
  /** Loads again, and keeps the last value meanwhile. It never fails. */
  reload(): Promise<void>
}

/** Loads when the view appears, and when `inputs` change. Of overlapping loads the last one counts. */
export function useLoaded<T>(load: (signal: AbortSignal) => Promise<T>, inputs: unknown[] = []): Loaded<T> {
  const [state, setState] = useState<Omit<Loaded<T>, 'reload'>>({})
  const latest = useRef<AbortController>(undefined)

  async function reload(): Promise<void> {
    latest.current?.abort()
    latest.current = new AbortController()
    const { signal } = latest.current
    try {
      const value = await load(signal)
      if (!signal.aborted) setState({ value })
    } catch (error) {
      if (!signal.aborted) setState(({ value }) => ({ value, problem: explain(error) }))
    }
  }

  useLayoutEffect(() => {
    void reload()
    return () => latest.current?.abort()
  }, inputs)
  return { ...state, reload }
}
