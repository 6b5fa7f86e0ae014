// The frame of every page: its bar, its title, and what went wrong.
import type { ComponentChildren, JSX } from 'preact'
import { useLayoutEffect, useRef } from 'preact/hooks'

export function Header({ children }: { children?: ComponentChildren }): JSX.Element {
  return (
    <header class="bar">
      <a class="brand" href="#files">
        <img src="/icon.svg" alt="" width="28" height="28" />
        Carport
      </a>
      {children}
    </header>
  )
}

/** Names the tab too, and takes the focus, so that a screen reader hears of each new screen. */
export function Title({ children }: { children: string }): JSX.Element {
  const heading = useRef<HTMLHeadingElement>(null)
  useLayoutEffect(() => {
    document.title = `${children} · Carport`
    heading.current?.focus({ preventScroll: true })
  }, [children])
  return (
    <h1 ref={heading} tabIndex={-1}>
      {children}
    </h1>
  )
}

/** For when the control that had the focus is gone. */
export const focusTitle = (): void => document.querySelector('h1')?.focus({ preventScroll: true })

export function ErrorMessage({ text, id }: { text?: string; id?: string }): JSX.Element | null {
  return text ? (
    <p class="problem" role="alert" id={id}>
      {text}
    </p>
  ) : null
}

/** Something could not be loaded. */
export function LoadError({ text, onRetry }: { text?: string; onRetry(): void }): JSX.Element | null {
  return text ? (
    <div class="trouble">
      <ErrorMessage text={text} />
      <button type="button" class="small" onClick={() => onRetry()}>
        Try again
      </button>
    </div>
  ) : null
}
