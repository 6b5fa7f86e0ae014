import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import { hrefOf, parseRoute, type Route } from '../route.ts'
import { useWindowEvent } from './use-window-event.ts'

const USER_INPUT = ['wheel', 'touchstart', 'pointerdown', 'keydown']

/** Scrolls to `top`, and again as the page's content loads, until the user takes over. Returns a function that stops it. */
function restoreScroll(top: number): () => void {
  const observer = new ResizeObserver(() => scrollTo(0, top))
  function stop(): void {
    observer.disconnect()
    for (const type of USER_INPUT) removeEventListener(type, stop)
  }
  scrollTo(0, top)
  if (top === 0) return stop
  observer.observe(document.body)
  for (const type of USER_INPUT) addEventListener(type, stop, { passive: true })
  return stop
}

/** The open route. A page that was open before returns to its scroll position. */
export function useRoute(onChange: () => void): Route {
  const [route, setRoute] = useState(() => parseRoute(location.hash))
  const positions = useRef(new Map<string, number>()).current
  const href = hrefOf(route.page, ...route.path)

  useWindowEvent('hashchange', () => {
    positions.set(href, scrollY)
    setRoute(parseRoute(location.hash))
    onChange()
  })
  useLayoutEffect(() => {
    // The browser would restore it before the page has been drawn.
    history.scrollRestoration = 'manual'
    return restoreScroll(positions.get(href) ?? 0)
  }, [href])
  return route
}
