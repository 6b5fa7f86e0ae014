import { useLayoutEffect, useState } from 'preact/hooks'

/** A value that lives outside the views, which follow it with `useObservable`. */
export class Observable<T> {
  #value: T
  readonly #listeners = new Set<() => void>()

  constructor(value: T) {
    this.#value = value
  }

  get value(): T {
    return this.#value
  }

  set(value: T): void {
    this.#value = value
    for (const listener of this.#listeners) listener()
  }

  listen(listener: () => void): () => void {
    this.#listeners.add(listener)
    return () => void this.#listeners.delete(listener)
  }
}

export function useObservable<T>(observable: Observable<T>): T {
  const [, render] = useState({})
  useLayoutEffect(() => observable.listen(() => render({})), [observable])
  return observable.value
}
