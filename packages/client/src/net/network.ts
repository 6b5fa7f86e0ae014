// The HTTP implementation that the library uses. The CLI replaces it with one that supports proxies.
import { nodeRequest, type Send } from './node-http.ts'

export interface Fetched {
  /** After redirects. */
  url: string
  status: number
  headers: Pick<Headers, 'get' | 'has'>
  read(): Promise<{ done?: boolean; value?: Uint8Array }>
}

export interface Network {
  fetch(url: string, init: RequestInit): Promise<Fetched>
  /** Sends uploads in Node, whose `fetch` buffers a streamed body and waits only five minutes for the response. */
  send: Send
  /** Describes the proxy, if any, that could answer in place of this URL's server. */
  via?(url: string): string | undefined
}

export let network: Network = {
  async fetch(address, init) {
    const { url, status, headers, body } = await fetch(address, init)
    const reader = body?.getReader()
    return { url: url || address, status, headers, read: async () => (await reader?.read()) ?? { done: true } }
  },
  send: nodeRequest,
}

export function useNetwork(other: Network): void {
  network = other
}
