// Where stored content opens: always at the service's origin, which sandboxes it, and never at this one, which holds the key.
import { CarportError, type Client, type Item } from '#client'
import { parseAddress } from '#client/internal'
import { encodePath, hrefOf } from '../route.ts'

/** A file or folder that can be previewed, browsed and downloaded. */
export interface ContentSource {
  name: string
  /** What every block is checked against. */
  root: Item['root']
  /** Its URL at the gateway. That of private content expires, so ask again for each use. */
  url(signal: AbortSignal): Promise<string>
  /** The route of the page that shows a path in it. */
  href(path: readonly string[]): string
}

export const canOpen = ({ features }: Client, { kind, unopenable }: Item): boolean =>
  features.gateway !== undefined && kind !== undefined && !unopenable

export function itemSource(client: Client, item: Item): ContentSource {
  const address = item.url && parseAddress(item.url)
  return {
    name: item.name ?? String(item.root ?? item.link),
    root: item.root,
    // The path form, since the Content-Security-Policy does not allow the gateway's subdomains.
    url: async (signal) =>
      address
        ? joinUrl(`${client.service.url}/ipfs/${address.cid}`, address.path)
        : (await client.read(item.link, { signal })).url,
    href: (path) => hrefOf('files', String(item.link), ...path),
  }
}

export const joinUrl = (url: string, path: readonly string[]): string =>
  path.length > 0 ? `${url.replace(/\/$/, '')}/${encodePath(path)}` : url

const CODES = { 404: 'not-found', 410: 'blocked', 429: 'rate-limit' } as const

/** Makes a HEAD request, and fails as the client library does. */
export async function fetchHeaders(url: string, signal: AbortSignal): Promise<Headers> {
  const response = await fetch(url, { method: 'HEAD', cache: 'no-store', signal }).catch((cause: unknown) => {
    throw signal.aborted ? cause : new CarportError('network', 'The service cannot be reached.', { cause })
  })
  if (response.ok) return response.headers
  const code = CODES[response.status as keyof typeof CODES] ?? (response.status >= 500 ? 'unavailable' : 'bad-response')
  const message =
    code === 'blocked' ? 'The operator has blocked this content.' : `This cannot be opened (HTTP ${response.status}).`
  throw new CarportError(code, message)
}
