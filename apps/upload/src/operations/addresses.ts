// The URLs under which content opens.
import type { GatewaySettings } from '#server'
import type { Description } from '../index/block-index.ts'

export interface Addresses {
  /** The service's public address. */
  url: string
  gateway: GatewaySettings
}

const LONGEST_LABEL = 63

/** A name of dots would be taken for a step in the path. */
const entryOf = ({ entry = '' }: Description): string => (/^\.\.?$/.test(entry) ? '' : encodeURIComponent(entry))

/** What a person would send to someone. A folder may be a site, which needs an origin of its own where there is one. */
export function publicUrl({ url, gateway }: Addresses, description: Description): string | undefined {
  const { root, kind, entry, unopenable } = description
  if (!gateway.enabled || !root || unopenable) return undefined
  const cid = root.toV1().toString()
  const isSite = kind === 'folder' || entry === 'index.html'
  if (isSite && gateway.subdomainUrl && cid.length <= LONGEST_LABEL) {
    return `${gateway.subdomainUrl.replace('://', `://${cid}.ipfs.`)}/${entryOf(description)}`
  }
  return isSite || entry ? `${url}/ipfs/${cid}/${entryOf(description)}` : `${url}/ipfs/${cid}`
}

export function shareUrls(
  { url }: Pick<Addresses, 'url'>,
  secret: string,
  description: Description = {},
): { url: string; download: string } {
  return { url: `${url}/share/${secret}/${entryOf(description)}`, download: `${url}/share/${secret}.car` }
}
