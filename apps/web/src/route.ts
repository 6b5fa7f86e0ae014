// The open page. It is in the URL's fragment, so Back works and no file name reaches a server's log.
export interface Route {
  page: string
  /** The decoded segments that follow the page's name. */
  path: string[]
}

const DEFAULT_ROUTE: Route = { page: 'files', path: [] }

export function parseRoute(hash: string): Route {
  try {
    const [page, ...path] = hash.slice(1).split('/').filter(Boolean).map(decodeURIComponent)
    // In a gateway URL, dot segments would lead out of the item.
    return page && !path.some((name) => /^\.\.?$/.test(name)) ? { page, path } : DEFAULT_ROUTE
  } catch {
    return DEFAULT_ROUTE
  }
}

export const encodePath = (path: readonly string[]): string => path.map(encodeURIComponent).join('/')

export const hrefOf = (page: string, ...path: string[]): string => `#${encodePath([page, ...path])}`

export const currentHref = (): string => {
  const { page, path } = parseRoute(location.hash)
  return hrefOf(page, ...path)
}
