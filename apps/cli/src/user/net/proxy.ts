// Chooses the proxy for a URL from curl's variables. undici's EnvHttpProxyAgent has no ALL_PROXY and no CIDR ranges.
import { BlockList, isIP } from 'node:net'
import { CarportError } from '#client'

export interface ProxyServer {
  /** The variable that names it. */
  variable: string
  scheme: 'http' | 'https' | 'socks4' | 'socks4a' | 'socks5' | 'socks5h'
  host: string
  port: number
  credentials?: { user: string; password: string }
}

type Variables = Record<string, string | undefined>

const SCHEMES = ['http', 'https', 'socks4', 'socks4a', 'socks5', 'socks5h'] as const

/** Without the brackets of an IPv6 address. */
export const hostOf = ({ hostname }: URL): string => hostname.replace(/^\[|\]$/g, '')
export const portOf = ({ port, protocol }: URL): number => Number(port || (protocol === 'https:' ? 443 : 80))
export const authority = (host: string, port: number): string => `${isIP(host) === 6 ? `[${host}]` : host}:${port}`

/** For messages: it has no password. */
export const describeProxy = ({ host, port, variable }: ProxyServer): string =>
  `the proxy at ${authority(host, port)} (${variable})`

/** The first of these variables that has a value. Lower case takes precedence. */
function firstSet(env: Variables, ...names: string[]): { variable: string; value: string } | undefined {
  const variable = names.flatMap((name) => [name, name.toUpperCase()]).find((name) => env[name]?.trim())
  return variable === undefined ? undefined : { variable, value: env[variable]?.trim() ?? '' }
}

function inNetwork(address: string, network: string): boolean {
  const [base = '', bits] = network.split('/')
  const version = isIP(address)
  const longest = version === 6 ? 128 : 32
  if (isIP(base) !== version || (bits !== undefined && !(/^\d+$/.test(bits) && Number(bits) <= longest))) return false
  const family = version === 6 ? 'ipv6' : 'ipv4'
  const list = new BlockList()
  list.addSubnet(base, Number(bits ?? longest), family)
  return list.check(address, family)
}

function exempts(entry: string, url: URL): boolean {
  if (entry === '*') return true
  const [, named = entry, port] = /^\[(.*)\](?::(\d+))?$/.exec(entry) ?? /^([^:]*):(\d+)$/.exec(entry) ?? []
  if (port !== undefined && Number(port) !== portOf(url)) return false
  const host = hostOf(url).replace(/\.$/, '')
  if (isIP(host)) return inNetwork(host, named)
  const domain = named.toLowerCase().replace(/^\*?\.|\.$/g, '')
  return domain !== '' && (host === domain || host.endsWith(`.${domain}`))
}

function parseProxy(variable: string, value: string): ProxyServer {
  const text = /^[a-z\d]+:\/\//i.test(value) ? value : `http://${value}`
  const url = URL.canParse(text) ? new URL(text) : undefined
  const scheme = SCHEMES.find((one) => `${one}:` === url?.protocol.replace('socks:', 'socks4:'))
  // An "@" after the host means an unescaped password, part of which was parsed as the host.
  if (!url?.hostname || !scheme || (url.pathname + url.search + url.hash).includes('@')) {
    const form = 'such as http://user:password@proxy.example.org:3128, with the password percent-encoded'
    throw new CarportError('invalid', `${variable} must be the URL of an HTTP, HTTPS or SOCKS proxy, ${form}.`)
  }
  // `URL` drops a port that is its scheme's own.
  const port = url.port || /:(\d+)\/?$/.exec(text)?.[1] || (scheme === 'https' ? 443 : 1080)
  const { unescape: decode } = process.getBuiltinModule('node:querystring')
  const credentials = url.username ? { user: decode(url.username), password: decode(url.password) } : undefined
  return { variable, scheme, host: hostOf(url), port: Number(port), credentials }
}

export function proxyFor(url: URL, env: Variables = process.env): ProxyServer | undefined {
  const proxy = firstSet(env, url.protocol === 'https:' ? 'https_proxy' : 'http_proxy', 'all_proxy')
  if (!proxy) return undefined
  const exempt = firstSet(env, 'no_proxy')?.value ?? 'localhost,127.0.0.1,::1'
  return exempt.split(/[\s,]+/).some((entry) => exempts(entry, url))
    ? undefined
    : parseProxy(proxy.variable, proxy.value)
}

/** An HTTP proxy receives plain requests as they are, and is asked for a tunnel only for TLS. */
export const isForwarded = (url: URL, { scheme }: ProxyServer): boolean =>
  url.protocol === 'http:' && scheme.startsWith('http')
