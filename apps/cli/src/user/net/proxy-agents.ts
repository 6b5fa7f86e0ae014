// Requests through a proxy, on undici's agents.
import { isIP, type Socket } from 'node:net'
import { promisify } from 'node:util'
import { Agent, buildConnector, type Dispatcher, Pool, ProxyAgent } from 'undici'
import { CONNECT_OPTIONS, type HttpRequest, type HttpResponse, NetworkError, networkError } from '#client/internal'
import { lookup } from './lookup.ts'
import { authority, describeProxy, hostOf, isForwarded, type ProxyServer, portOf } from './proxy.ts'

const HANDSHAKE_TIMEOUT = 30_000

const openSocket = promisify(buildConnector({ ...CONNECT_OPTIONS, lookup, timeout: HANDSHAKE_TIMEOUT })) as (
  options: buildConnector.Options,
) => Promise<Socket>
const agents = new Map<string, Dispatcher>()

function connectTo(proxy: ProxyServer): Promise<Socket> {
  const { scheme, host, port } = proxy
  const protocol = scheme === 'https' ? 'https:' : 'http:'
  return openSocket({ protocol, hostname: host, host: authority(host, port), port: String(port) })
}

/** undici's own SOCKS agent is experimental, and has neither SOCKS4 nor local name resolution. */
async function connectBySocks(proxy: ProxyServer, url: URL): Promise<Socket> {
  const { SocksClient } = await import('socks')
  const { scheme, host, port, credentials } = proxy
  // With socks4a and socks5h, the proxy resolves the name.
  const found = /\d$/.test(scheme) ? await promisify(lookup)(hostOf(url), { all: true }) : undefined
  const addresses = Array.isArray(found) ? found.map(({ address }) => address) : [hostOf(url)]
  const type = scheme.startsWith('socks5') ? 5 : 4
  const opening = SocksClient.createConnection({
    command: 'connect',
    existing_socket: await connectTo(proxy),
    proxy: { host, port, type, userId: credentials?.user, password: credentials?.password },
    destination: { host: addresses.find((address) => isIP(address) === 4) ?? addresses[0] ?? '', port: portOf(url) },
  })
  // The library's error object contains the password.
  return (await opening.catch(({ message }: Error) => Promise.reject(new Error(message)))).socket
}

function createAgent(proxy: ProxyServer, url: URL): Dispatcher {
  const isSocks = proxy.scheme.startsWith('socks')
  const connect: buildConnector.connector = (target, done) => {
    ;(isSocks ? connectBySocks(proxy, url) : connectTo(proxy))
      .catch((error) => Promise.reject(networkError(url.href, error, describeProxy(proxy))))
      .then((httpSocket) => (isSocks && url.protocol === 'https:' ? openSocket({ ...target, httpSocket }) : httpSocket))
      .then(
        (socket) => done(null, socket),
        (error) => done(error, null),
      )
  }
  if (isSocks || isForwarded(url, proxy)) return new Agent({ connect })
  return new ProxyAgent({
    uri: `${proxy.scheme}://${authority(proxy.host, proxy.port)}`,
    headers: authorization(proxy),
    clientFactory: (origin) => new Pool(origin, { connect, headersTimeout: HANDSHAKE_TIMEOUT }),
  })
}

function authorization({ credentials }: ProxyServer): Record<string, string> {
  if (!credentials) return {}
  const encoded = Buffer.from(`${credentials.user}:${credentials.password}`).toString('base64')
  return { 'proxy-authorization': `Basic ${encoded}` }
}

/** undici reports a refused CONNECT only in the text of its error. */
function explain(error: Error, proxy: ProxyServer, url: URL): Error {
  const status = Number(/^Proxy response \((\d+)\)/.exec(error?.message)?.[1])
  if (!status) return error
  const advice = status === 407 ? ` Put a user and password that it accepts into ${proxy.variable}.` : ''
  const message = `The tunnel to ${url.origin} was refused by ${describeProxy(proxy)} with HTTP ${status}.`
  return new NetworkError(message + advice, { kind: 'proxy', permanent: status < 500 })
}

/** undici asks for the next chunk before the last one is written, and the source may then reuse its buffer. */
async function* copies(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunks) yield Buffer.from(chunk)
}

export async function sendThrough(proxy: ProxyServer, url: URL, request: HttpRequest): Promise<HttpResponse> {
  const { method = 'GET', headers, body, signal } = request
  const key = JSON.stringify([proxy, url.origin])
  const agent = agents.get(key) ?? createAgent(proxy, url)
  agents.set(key, agent)
  const forwarded = isForwarded(url, proxy)
  const response = await agent
    .request({
      origin: url.origin,
      path: (forwarded ? url.origin : '') + url.pathname + url.search,
      method,
      headers: { ...headers, ...(forwarded && authorization(proxy)) },
      body: (body && !(body instanceof Uint8Array) ? copies(body) : body) as Dispatcher.RequestOptions['body'],
      signal,
      // The caller has its own timeouts.
      headersTimeout: 0,
      bodyTimeout: 0,
    })
    .catch((error) => Promise.reject(explain(error, proxy, url)))
  return { status: response.statusCode, headers: response.headers, body: response.body.on('error', () => {}) }
}
