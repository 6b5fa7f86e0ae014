import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import { explain } from '../explain.ts'
import { sessionNotifier } from '../toast.ts'

interface Action {
  /** For `aria-disabled`: a button that is `disabled` would lose the focus. */
  busy: boolean
  problem?: string
  /**
   * `signal` aborts when the view goes away. Work that ignores it goes on, and a failure then becomes a toast, which
   * begins with `label`.
   */
  run(work: (signal: AbortSignal) => Promise<unknown>, label?: string): Promise<void>
}

/** Aborting stops a request and its retries, but cannot recall one that has already left the browser. */
const ABORTED = 'Cancelled. If the request had already been sent, it may still take effect, so check the result.'

/** Runs one action at a time, and keeps its error. */
export function useAction(describe = explain): Action {
  const [state, setState] = useState<Omit<Action, 'run'>>({ busy: false })
  const running = useRef<AbortController>(undefined)
  useLayoutEffect(() => () => running.current?.abort(), [])

  const run: Action['run'] = async (work, label) => {
    if (running.current) return
    running.current = new AbortController()
    const [{ signal }, notify] = [running.current, sessionNotifier()]
    setState({ busy: true })
    try {
      await work(signal)
      setState({ busy: false })
    } catch (error) {
      const problem = signal.aborted && error === signal.reason ? ABORTED : describe(error)
      if (signal.aborted) notify(label ? `${label}: ${problem}` : problem, { isError: true })
      else setState({ busy: false, problem })
    } finally {
      running.current = undefined
    }
  }
  return { ...state, run }
}
