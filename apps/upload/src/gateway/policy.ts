// What browsers and caches may do with a response, for each form of URL.
import { type GatewaySettings, OPEN } from '#server'
import type { Answer, Headers } from './answer.ts'

export interface Policy {
  headers: Headers
  errorHeaders: Headers
  serviceWorkers: boolean
}

const COMMON = { ...OPEN, 'access-control-expose-headers': '*', vary: 'accept' }

/** Without `allow-same-origin` a page has an opaque origin: no cookies, no storage, no workers. */
const SANDBOX = {
  'content-security-policy':
    'sandbox allow-scripts allow-forms allow-modals allow-downloads allow-pointer-lock allow-popups allow-popups-to-escape-sandbox',
}

/** The first keeps two sites from joining their origins through `document.domain`. A script gets no fallback page. */
const OWN_ORIGIN = { 'origin-agent-cluster': '?1', vary: 'accept, sec-fetch-dest' }

function publicPolicy({ maxAge }: GatewaySettings, own: Headers, serviceWorkers: boolean): Policy {
  return {
    // Not `immutable`, or a CDN would undo a removal.
    headers: { ...COMMON, ...own, 'cache-control': `public, max-age=${Math.floor(maxAge / 1000)}` },
    errorHeaders: { ...COMMON, ...own, 'cache-control': 'no-store' },
    serviceWorkers,
  }
}

export const pathPolicy = (settings: GatewaySettings): Policy => publicPolicy(settings, SANDBOX, false)

export const sitePolicy = (settings: GatewaySettings): Policy => publicPolicy(settings, OWN_ORIGIN, true)

/** Caches must ask each time, since the next request after a push gets the new version. */
function projectPolicy(own: Headers, serviceWorkers: boolean): Policy {
  const headers = {
    ...COMMON,
    ...own,
    'cache-control': 'no-cache',
    vary: `${own.vary ?? COMMON.vary}, accept-encoding`,
  }
  return { headers, errorHeaders: headers, serviceWorkers }
}

export const PROJECT_PATH_POLICY = projectPolicy(SANDBOX, false)
export const PROJECT_SITE_POLICY = projectPolicy(OWN_ORIGIN, true)

const SECRET = {
  ...COMMON,
  ...SANDBOX,
  'cache-control': 'private, no-store',
  'referrer-policy': 'no-referrer',
  'x-robots-tag': 'noindex',
}

export const SHARE_POLICY: Policy = { headers: SECRET, errorHeaders: SECRET, serviceWorkers: false }

export function withPolicy(policy: Policy, { status, headers: own, body, cookies }: Answer): Answer {
  const headers = Object.assign({}, status < 400 ? policy.headers : policy.errorHeaders, own)
  // Safari shows no sandboxed PDF. With `nosniff`, only a PDF viewer opens this type, and it has no access to the origin.
  // A 304 would replace the policy of the cached response, so it has none.
  const dropsSandbox = status === 304 || own['content-type'] === 'application/pdf'
  if (dropsSandbox && !own['content-security-policy']) delete headers['content-security-policy']
  return { status, headers, body, cookies }
}
