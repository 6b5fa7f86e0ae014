// The canonical form of `as`, so that one mailbox or wallet is one account.
import { utf8 } from './bytes.ts'
import { canonicalDid, isKeyDid, walletAddress } from './did.ts'

export type CanonicalId =
  | {
      id: string
      /** For `mailto:`, the address that mail goes to. */
      address?: string
      problem?: undefined
    }
  | { problem: string }

const MAX_BYTES = 1024
// Not /i, which beside /u would take the Kelvin sign for a k.
const URI = /^([a-zA-Z][a-zA-Z0-9+.-]*):([^\s\p{C}]+)$/u
const ATOM = /^[a-z0-9!#$%&'*+/=?^_`{|}~-]+$/
const LABEL = /^[a-z0-9](?:[a-z0-9-]{0,61}[a-z0-9])?$/
// The URL parser would also decode, strip and split at these, and so turn one domain into another.
const NOT_IN_DOMAIN = /[^a-z0-9.\-\u0080-\u{10ffff}]|[\s\p{Cc}]/u

/** A mail domain in lower-case punycode, or `undefined` if it is none. */
export function canonicalDomain(text: string): string | undefined {
  const domain = text.normalize('NFC').toLowerCase()
  if (NOT_IN_DOMAIN.test(domain) || !URL.canParse(`http://${domain}`)) return undefined
  const { hostname } = new URL(`http://${domain}`)
  const numeric = /(^|\.)\d+$/.test(hostname)
  return !numeric && hostname.split('.').every((label) => LABEL.test(label)) ? hostname : undefined
}

function canonicalMailbox(text: string): CanonicalId {
  const parts = text.normalize('NFC').toLowerCase().split('@')
  const [local, rawDomain] = parts
  if (parts.length !== 2 || !local || !rawDomain) return { problem: 'it must be one address, such as name@example.org' }
  if (!local.split('.').every((atom) => ATOM.test(atom))) {
    return { problem: 'the part before the @ must be plain ASCII, without spaces, quotes, brackets or stray dots' }
  }
  const domain = canonicalDomain(rawDomain)
  if (!domain) return { problem: 'the part after the @ is not a domain name' }
  const address = `${local}@${domain}`
  if (local.length > 64 || address.length > 254) return { problem: 'the address is too long' }
  return { id: mailto(address), address }
}

/** The `mailto:` ID of an address as a person types it. */
export function mailto(address: string): string {
  return `mailto:${address.replace(/[%?#]/g, (character) => encodeURIComponent(character).toLowerCase())}`
}

export function canonicalId(id: string): CanonicalId {
  if (id.length > MAX_BYTES || utf8(id).length > MAX_BYTES) return { problem: `it is longer than ${MAX_BYTES} bytes` }
  const [, scheme, rest = ''] = URI.exec(id) ?? []
  if (!scheme) return { problem: 'it must be a URI such as mailto:name@example.org, without spaces' }
  switch (scheme.toLowerCase()) {
    case 'mailto':
      if (/[?#]/.test(rest)) return { problem: 'a mailto: ID cannot have headers or a fragment' }
      try {
        return canonicalMailbox(decodeURIComponent(rest))
      } catch {
        return { problem: 'its percent-encoding is broken' }
      }
    case 'did':
      if (isKeyDid(id) || walletAddress(id)) return { id: canonicalDid(id) }
      if (/^(key|pkh):/i.test(rest)) return { problem: 'it is not a supported did:key or did:pkh:eip155' }
      return { id: `did:${rest}` }
    default:
      return { id }
  }
}

/** The canonical form of an ID that has been parsed already. */
export function idOf(as: string): string {
  const canonical = canonicalId(as)
  if (canonical.problem !== undefined) throw new TypeError(`Not an ID: ${canonical.problem}`)
  return canonical.id
}

/** The address of a `mailto:` ID. Any other ID has none. */
export function mailAddress(id: string): string | undefined {
  const canonical = canonicalId(id)
  return canonical.problem === undefined ? canonical.address : undefined
}

/** Whether an ID is a mailbox in one of `domains`. No domains means no restriction. */
export function inDomains(canonical: string, domains: readonly string[]): boolean {
  if (domains.length === 0) return true
  return canonical.startsWith('mailto:') && domains.some((domain) => canonical.endsWith(`@${canonicalDomain(domain)}`))
}
