// Decides whom the service may dial when a user or a peer named the address: for pins, the DHT and webhooks alike.
import { lookup as systemLookup } from 'node:dns'
import { isIP, type LookupFunction } from 'node:net'
import ipaddr from 'ipaddr.js'
import type { Agent } from 'undici'

type Address = ipaddr.IPv4 | ipaddr.IPv6
type Range = [Address, number]

/** All of IPv6 that has been given out for global unicast. */
const GLOBAL_IPV6 = ipaddr.parseCIDR('2000::/3')
/** Azure serves its platform's services to every machine at this address, although it lies in a public range. */
const AZURE_PLATFORM = ipaddr.parseCIDR('168.63.129.16/32')

export class DialRefused extends Error {
  readonly code = 'ERR_DIAL_REFUSED'

  /** It names only what the user gave, and so does not reveal what an internal name resolves to. */
  constructor(host: string) {
    super(`${host} is not a public address, and CARPORT_ALLOW_NETWORKS does not list it`)
  }
}

/** Takes only the forms that a socket takes as an address. An IPv4-mapped address is its IPv4 address. */
function parse(text: string): Address | undefined {
  if (isIP(text) === 4) return ipaddr.parse(text)
  // The URL parser refuses a zone, and rewrites `::1.2.3.4`, which ipaddr.js would mistake for a mapped address.
  const host = isIP(text) === 6 ? URL.parse(`http://[${text}]`)?.hostname : undefined
  return host ? ipaddr.process(host.slice(1, -1)) : undefined
}

function parseRange(text: string): Range {
  const [host = '', prefix] = text.split('/')
  const address = parse(host)
  if (!address) throw new RangeError(`${text} is no range of IP addresses.`)
  const width = address.kind() === 'ipv4' ? 32 : 128
  const mappedBits = isIP(host) === 6 ? 128 - width : 0
  const bits = prefix === undefined ? width : Number(prefix) - mappedBits
  return [address, bits < 0 ? width : bits]
}

const within = (address: Address, [base, bits]: Range): boolean =>
  address.kind() === base.kind() && address.match(base, bits)

const isPublic = (address: Address): boolean =>
  address.range() === 'unicast' &&
  (address.kind() === 'ipv4' ? !within(address, AZURE_PLATFORM) : within(address, GLOBAL_IPV6))

/** Whether `text` is an IP address that is routed on the internet. */
export function isPublicAddress(text: string): boolean {
  const address = parse(text)
  return address !== undefined && isPublic(address)
}

export class DialGuard {
  readonly #allowed: Range[]
  readonly #resolve: LookupFunction

  /** @param allowNetworks `CARPORT_ALLOW_NETWORKS` */
  constructor(allowNetworks: readonly string[], resolve: LookupFunction = systemLookup) {
    this.#allowed = allowNetworks.map(parseRange)
    this.#resolve = resolve
  }

  /** Whether this IP address may be dialled. Anything else, such as a host name, may not. */
  allows(text: string): boolean {
    const address = parse(text)
    return address !== undefined && (isPublic(address) || this.#allowed.some((range) => within(address, range)))
  }

  /** Whether a host, as it stands in a URL or a multiaddr, is a refused IP address. Names are judged by `lookup`. */
  refuses(host: string): boolean {
    const bare = host.replace(/^\[(.*)\]$/, '$1')
    return isIP(bare) !== 0 && !this.allows(bare)
  }

  /**
   * For `net.connect`, which dials exactly what this returns: a name cannot change its address after the check. Node
   * does not call it for an IP address, so ask `refuses` as well.
   */
  readonly lookup: LookupFunction = (host, options, done) => {
    this.#resolve(host, { ...options, all: true }, (error, found) => {
      if (error) return done(error, [])
      const allowed = Array.isArray(found) ? found.filter(({ address }) => this.allows(address)) : []
      if (!allowed[0]) done(new DialRefused(host), [])
      else if (options.all) done(null, allowed)
      else done(null, allowed[0].address, allowed[0].family)
    })
  }

  /** An undici dispatcher whose every connection passes the guard, so also that of a redirect. The caller closes it. */
  async dispatcher({ connectTimeout, ...options }: Omit<Agent.Options, 'connect' | 'factory'> = {}): Promise<Agent> {
    const undici = await import('undici')
    const connect = undici.buildConnector({ lookup: this.lookup, timeout: connectTimeout })
    return new undici.Agent({
      ...options,
      connect: (target, done) =>
        this.refuses(target.hostname) ? done(new DialRefused(target.hostname), null) : connect(target, done),
    })
  }
}
