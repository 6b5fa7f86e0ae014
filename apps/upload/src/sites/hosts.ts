// Which host names a project can have, and the URLs of its addresses.
import { isIP } from 'node:net'
import { canonicalDomain, printable } from '#protocol'
import type { GatewaySettings } from '#server'
import { isReservedLabel } from './labels.ts'

export interface HostSettings {
  /** The service's public address. */
  url: string
  gateway: GatewaySettings
  verifiers: { url: string }[]
  /** The other addresses of this Carport: internal ones, its inbox and its bucket. */
  otherUrls?: string[]
}

/** With `_dnslink.` before it, a name must still fit into the 253 characters of DNS. */
const MAX_HOST_LENGTH = 244

const hostnameOf = (url: string): string => new URL(url).hostname.replace(/\.$/, '')

/** A host is stored under its name: a domain as it is, and `<label>.<gateway host>` as the label. */
export const isLabel = (name: string): boolean => !name.includes('.')

/** A host as people type it: in capitals, in Unicode, with a final dot, or as a URL. */
export function parseHost(typed: string): string | undefined {
  const [, text] = /^(?:https?:\/\/)?([^/?#:]{1,1024}?)\.?(?::\d+)?(?:[/?#]|$)/i.exec(typed.trim()) ?? []
  const host = text && canonicalDomain(text)
  return host && host.length <= MAX_HOST_LENGTH ? host : undefined
}

export function nameOfHost(host: string, gatewayHost: string | undefined): string {
  const label = gatewayHost && host.endsWith(`.${gatewayHost}`) && host.slice(0, -gatewayHost.length - 1)
  return label && isLabel(label) ? label : host
}

export class Hosts {
  readonly gatewayHost: string | undefined
  /** Where the DNS record of a domain must point. */
  readonly uploadHost: string
  readonly #settings: HostSettings
  readonly #verifierHosts: string[]
  readonly #own: Set<string>

  constructor(settings: HostSettings) {
    const { url, gateway, verifiers, otherUrls = [] } = settings
    this.#settings = settings
    this.gatewayHost = gateway.subdomainUrl && hostnameOf(gateway.subdomainUrl)
    this.uploadHost = hostnameOf(url)
    this.#verifierHosts = verifiers.map((verifier) => hostnameOf(verifier.url))
    this.#own = new Set([this.uploadHost, this.gatewayHost ?? '', ...this.#verifierHosts, ...otherUrls.map(hostnameOf)])
  }

  /** The name to look up for a request to this host. There is none for the hosts on which the service answers. */
  siteName(host: string): string | undefined {
    if (this.#own.has(host) || isLabel(host) || isIP(host) || !/^[a-z\d.-]{1,253}$/.test(host)) return undefined
    const name = nameOfHost(host, this.gatewayHost)
    return isLabel(name) && isReservedLabel(name) ? undefined : name
  }

  /** The name of what a user typed: a host, or a bare label. */
  parse(typed: string): { name: string; problem?: undefined } | { problem: string } {
    const host = parseHost(typed)
    if (host) return { name: nameOfHost(host, this.gatewayHost) }
    return { problem: `"${printable(typed, 100)}" is not a host name such as www.example.org.` }
  }

  /** Why no project can have this name, if that is so. */
  objectionTo(name: string): string | undefined {
    const { gatewayHost } = this
    if (!this.#settings.gateway.enabled) return 'The gateway is turned off here, so no site is served.'
    if (isLabel(name) && !gatewayHost) {
      return 'This service has no gateway host to give labels below. Give a whole domain, such as www.example.org.'
    }
    const host = this.hostOf(name)
    const isBelow = (parent: string | undefined): boolean => host.endsWith(`.${parent}`)
    if (this.#own.has(host)) return `${host} is one of the service's own hosts.`
    if (isLabel(name)) {
      const isAboveOwn = [...this.#own].some((own) => own.endsWith(`.${host}`))
      return isReservedLabel(name) || isAboveOwn ? `The label "${name}" is reserved. Choose another.` : undefined
    }
    if (isBelow(gatewayHost)) return `Below ${gatewayHost}, a host can have only one label, as in blog.${gatewayHost}.`
    return this.#verifierHosts.some(isBelow) ? `${host} is below the host on which people sign in.` : undefined
  }

  hostOf(name: string): string {
    return isLabel(name) && this.gatewayHost ? `${name}.${this.gatewayHost}` : name
  }

  /** A site is reached through the same proxy as the gateway, and so by the same scheme and port. */
  urlOf(name: string): string {
    const { protocol, port } = new URL(this.#settings.gateway.subdomainUrl ?? this.#settings.url)
    return `${protocol}//${this.hostOf(name)}${port && `:${port}`}/`
  }

  /** The best address of a public project, given the name of its best host. */
  projectUrl(id: string, name: string | null): string | undefined {
    const { url, gateway } = this.#settings
    if (!gateway.enabled) return undefined
    if (name && (this.gatewayHost || !isLabel(name))) return this.urlOf(name)
    return this.gatewayHost ? this.urlOf(`${id}.ipns.${this.gatewayHost}`) : `${url}/ipns/${id}/`
  }
}
