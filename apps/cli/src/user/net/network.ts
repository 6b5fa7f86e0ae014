// The CLI's HTTP client. Node's `fetch` and undici take longer to load than `ls` takes to run, so direct requests use
// node:http, and undici is loaded only for a proxy.
import type { Agent } from 'node:http'
import { type Fetched, type HttpRequest, type Network, nodeRequest, type Send } from '#client/internal'
import { lookup } from './lookup.ts'
import { describeProxy, isForwarded, proxyFor } from './proxy.ts'

const MAX_REDIRECTS = 20
/** Below the five seconds after which many servers close an idle connection. */
const IDLE_TIMEOUT = 4000

const agents: Record<string, Agent> = {}

const send: Send = async (address, given) => {
  const url = new URL(address)
  const request = { ...given, headers: { 'user-agent': 'carport', ...given.headers } }
  const proxy = proxyFor(url)
  if (proxy) return (await import('./proxy-agents.ts')).sendThrough(proxy, url, request)
  const http =
    url.protocol === 'https:' ? process.getBuiltinModule('node:https') : process.getBuiltinModule('node:http')
  agents[url.protocol] ??= new http.Agent({ keepAlive: true, timeout: IDLE_TIMEOUT, lookup })
  return nodeRequest(url.href, request, { agent: agents[url.protocol] })
}

async function fetch(url: string, init: RequestInit, redirects = 0): Promise<Fetched> {
  const { status, headers, body } = await send(url, init as HttpRequest)
  const get = (name: string): string | null => headers[name.toLowerCase()]?.toString() ?? null
  const chunks = body[Symbol.asyncIterator]()
  const location = get('location')
  if (![301, 302, 303, 307, 308].includes(status) || !location || init.redirect === 'manual')
    return { url, status, headers: { get, has: (name) => get(name) !== null }, read: () => chunks.next() }

  for await (const _ of body);
  const next = new URL(location, url)
  if (redirects === MAX_REDIRECTS || !/^https?:$/.test(next.protocol)) throw new Error('bad redirect')
  const asGet = status < 307 && init.method === 'POST' && { method: 'GET', body: undefined }
  // As with `fetch`, credentials never follow a redirect to another origin.
  const { authorization: _, ...anonymous } = (init.headers ?? {}) as Record<string, string>
  const crossOrigin = next.origin !== new URL(url).origin && { headers: anonymous }
  return fetch(next.href, { ...init, ...asGet, ...crossOrigin }, redirects + 1)
}

function via(url: string): string | undefined {
  const target = new URL(url)
  const proxy = proxyFor(target)
  return proxy && isForwarded(target, proxy) ? describeProxy(proxy) : undefined
}

export const nodeNetwork: Network = { fetch, send, via }
