// Puts the dial guard in front of a libp2p node's outgoing connections.
import { lookup as systemLookup } from 'node:dns'
import type { LookupFunction } from 'node:net'
import { type Multiaddr, multiaddr } from '@multiformats/multiaddr'
import type { DialGuard } from '#server'

export interface DialPolicy {
  /** Judges an IP address. A host name passes here, and is judged by `lookup` when it is dialled. */
  denies(address: Multiaddr): boolean
  lookup: LookupFunction
}

const HOST_TYPES = ['ip4', 'ip6', 'dns', 'dns4', 'dns6']

/** `undefined` for anything but plain TCP. The TCP transport would also dial Unix sockets. */
export function endpointOf(address: Multiaddr): { host: string; port: string } | undefined {
  const [host, port, ...rest] = address.getComponents()
  const isTcp = host && HOST_TYPES.includes(host.name) && port?.name === 'tcp'
  if (!isTcp || rest.length > 1 || rest.some(({ name }) => name !== 'p2p')) return undefined
  return { host: host.value ?? '', port: port.value ?? '' }
}

/** @param trusted Multiaddrs that the operator named, which are exempt from the guard. */
export function dialPolicy(guard: DialGuard, trusted: string[] = []): DialPolicy {
  const endpoints = trusted.flatMap((address) => endpointOf(multiaddr(address)) ?? [])
  const trustedPorts = (name: string): string[] => endpoints.filter(({ host }) => host === name).map(({ port }) => port)
  return {
    denies(address) {
      const endpoint = endpointOf(address)
      if (!endpoint) return true
      const ports = trustedPorts(endpoint.host)
      if (ports.includes(endpoint.port)) return false
      // A trusted name skips the guard's lookup, so a peer must not be able to name it with another port.
      return address.toString().startsWith('/dns') && ports.length > 0 ? true : guard.refuses(endpoint.host)
    },
    lookup: (host, options, done) =>
      trustedPorts(host).length > 0 ? systemLookup(host, options, done) : guard.lookup(host, options, done),
  }
}
