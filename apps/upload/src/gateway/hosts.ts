// The subdomain form: `<cid>.ipfs.<host>` and `<name>.ipns.<host>`.
import { base36 } from 'multiformats/bases/base36'
import type { CID } from 'multiformats/cid'
import type { GatewaySettings } from '#server'
import { badRequest } from './errors.ts'

const MAX_LABEL_LENGTH = 63

/** Without a port, which a proxy may have changed, and as DNS compares names. */
export const hostName = (host: string): string => host.toLowerCase().replace(/\.?(:\d*)?$/, '')

export const hostOf = (url: string): string => hostName(url.split('/', 3)[2] ?? '')

export interface Subdomain {
  label: string
  namespace: string
}

export function subdomainOf({ subdomainUrl }: GatewaySettings, host: string): Subdomain | undefined {
  // Every request passes here, and most can be told apart at a glance.
  if (!subdomainUrl || !host.includes('.ip')) return undefined
  const suffix = `.${hostOf(subdomainUrl)}`
  const [, label, namespace] = (host.endsWith(suffix) && /^(.*)\.(ip[fn]s)$/.exec(host.slice(0, -suffix.length))) || []
  return label === undefined || !namespace ? undefined : { label, namespace }
}

/** One for each root, however its CID was written. */
export function labelOf(root: CID): string {
  const usual = root.toV1().toString()
  const label = usual.length > MAX_LABEL_LENGTH ? base36.encode(root.toV1().bytes) : usual
  return label.length > MAX_LABEL_LENGTH
    ? badRequest('This CID is too long for a host name. Use the path form.')
    : label
}

export const originOf = (subdomainUrl: string, root: CID): string =>
  subdomainUrl.replace('://', `://${labelOf(root)}.ipfs.`)

/** A domain must become one label to match a wildcard certificate: `my-site.example.org` is `my--site-example-org`. */
export function ipnsLabelOf(name: string): string {
  const label = name.replaceAll('-', '--').replaceAll('.', '-')
  return label.length > MAX_LABEL_LENGTH
    ? badRequest('This name is too long for a host name. Use the path form.')
    : label
}

export const ipnsNameOf = (label: string): string =>
  label.includes('.') ? label : label.replace(/--?/g, (hyphens) => (hyphens === '-' ? '.' : '-'))
