// The frame of every page: its header, its title and its errors.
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
export function Title({ children, tab = children }: { children: string; tab?: string }): JSX.Element {
  const heading = useRef<HTMLHeadingElement>(null)
  useLayoutEffect(() => {
    document.title = `${tab} · Carport`
    heading.current?.focus({ preventScroll: true })
  }, [children, tab])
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

interface PageHeadProps {
  title: string
  /** A sentence or two about the page. */
  children?: ComponentChildren
  /** Shown beside the title, such as the page's main button. */
  aside?: ComponentChildren
}

export function PageHead({ title, children, aside }: PageHeadProps): JSX.Element {
  return (
    <div class="page-head">
      <div>
        <Title>{title}</Title>
        {children && <p class="lede">{children}</p>}
      </div>
      {aside}
    </div>
  )
}
