import { useLayoutEffect } from 'preact/hooks'

/** The events of the document bubble to the window. */
type Events = WindowEventMap & DocumentEventMap

export function useWindowEvent<Type extends keyof Events>(type: Type, on: (event: Events[Type]) => void): void {
  useLayoutEffect(() => {
    addEventListener(type, on as EventListener)
    return () => removeEventListener(type, on as EventListener)
  })
}
