// Where an item opens. Always at the service's origin, which sandboxes it, and never at this one, which holds the key.
import { CarportError, type Client, type Item } from '#client'
import { parseAddress } from '#client/internal'
import { encodePath } from '../route.ts'

export const opens = ({ features }: Client, { kind, unopenable }: Item): boolean =>
  features.gateway !== undefined && kind !== undefined && !unopenable

/** The path form for what is public, and else a link that lasts an hour. It leads to the item's file or folder. */
export async function storedUrl(client: Client, item: Item, signal?: AbortSignal): Promise<string> {
  const address = item.url && parseAddress(item.url)
  if (address) return below(`${client.service.url}/ipfs/${address.cid}`, address.path)
  return (await client.read(item.link, { signal })).url
}

export async function carUrl(client: Client, item: Item, signal?: AbortSignal): Promise<string> {
  return item.private ? (await client.read(item.link, { signal })).download : `${client.service.url}/car/${item.link}`
}

export const below = (url: string, path: readonly string[]): string =>
  path.length > 0 ? `${url.replace(/\/$/, '')}/${encodePath(path)}` : url

/** The name that a URL of `storedUrl` ends in, if it leads into a folder. */
export function fileNameIn(url: string): string | undefined {
  const name = /\/(?:ipfs|share)\/[^/]+\/(?:.*\/)?([^/]+)$/.exec(url)?.[1]
  return name && decodeURIComponent(name)
}

const CODES = { 404: 'not-found', 410: 'blocked', 429: 'rate-limit' } as const

/** Fails as the client library does. */
export async function fetchStored(url: string, init: RequestInit): Promise<Response> {
  const response = await fetch(url, init).catch((cause: unknown) => {
    throw init.signal?.aborted ? cause : new CarportError('network', 'The service cannot be reached.', { cause })
  })
  if (response.ok) return response
  const code = CODES[response.status as keyof typeof CODES] ?? (response.status >= 500 ? 'unavailable' : 'bad-response')
  const message =
    code === 'blocked' ? 'The operator has blocked this content.' : `This cannot be opened (HTTP ${response.status}).`
  throw new CarportError(code, message)
}
