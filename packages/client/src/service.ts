import { printable } from '#protocol'
import { CarportError } from './errors.ts'
import type { Features } from './features.ts'
import { exchange, httpError, parseJson } from './net/http.ts'
import { network } from './net/network.ts'
import { type RetryPolicy, retrying } from './net/retry.ts'

export interface Endpoint {
  did: string
  /** Without a slash at its end. */
  url: string
}

export interface Endpoints {
  service: Endpoint
  features: Features
  verifier?: Endpoint
}

export function isWebUrl(text: unknown): text is string {
  return typeof text === 'string' && /^https?:\/\//i.test(text) && URL.canParse(text)
}

export function baseUrl(text: string): string {
  if (!isWebUrl(text)) {
    throw new CarportError('invalid', `"${printable(text)}" is not a URL that begins with http:// or https://.`)
  }
  const { origin, pathname } = new URL(text)
  return origin + pathname.replace(/\/$/, '')
}

function endpoint(value: unknown): Endpoint | undefined {
  const { did, url } = Object(value)
  return typeof did === 'string' && did.startsWith('did:') && isWebUrl(url) ? { did, url: baseUrl(url) } : undefined
}

/** The inbox page of a verifier whose mail goes to the sink. */
export async function findInbox(verifier: Endpoint): Promise<string | undefined> {
  const { inbox } = parseJson((await exchange(`${verifier.url}/info`, {})).body)
  return isWebUrl(inbox) ? inbox : undefined
}

const texts = (value: unknown): string[] => (Array.isArray(value) ? value.filter((one) => typeof one === 'string') : [])
const count = (value: unknown): number | undefined =>
  Number.isSafeInteger(value) && Number(value) > 0 ? Number(value) : undefined

function featuresOf({ operations, gateway, limits, formerDids, network }: Record<string, unknown>): Features {
  const { url, subdomainUrl, domains } = Object(gateway)
  return {
    operations: texts(operations),
    gateway: isWebUrl(url)
      ? { url, ...(isWebUrl(subdomainUrl) && { subdomainUrl }), ...(domains === true && { domains }) }
      : undefined,
    partBytes: count(Object(limits).partBytes),
    partedBytes: count(Object(limits).partedBytes),
    minPartBytes: count(Object(limits).minPartBytes),
    // This limit was released together with that field.
    keepsNames: 'contentUploads' in Object(limits),
    fetches: Object(network).fetch === true,
    formerDids: texts(formerDids),
    walletQuota: count(Object(limits).walletQuota),
  }
}

/** Finds both apps from the URL of either. */
export async function discover(given: string, policy: RetryPolicy = {}, signal?: AbortSignal): Promise<Endpoints> {
  // Few tries: at this point a wrong address is likelier than an outage.
  const infoAt = (url: string): Promise<Record<string, unknown>> =>
    retrying({ retries: 2, ...policy }, signal, async () => {
      const answer = await exchange(`${url}/info`, { signal })
      if (answer.status >= 400 && answer.status !== 404) throw httpError(url, answer)
      return parseJson(answer.body)
    })
  const first = baseUrl(given)
  const firstInfo = await infoAt(first)
  const named = endpoint(firstInfo.service)
  const verifier = named && endpoint({ did: firstInfo.did, url: first })
  const url = verifier ? named.url : first
  const info = verifier ? await infoAt(url) : firstInfo
  const service = endpoint({ did: info.did, url })
  if (!service || !Array.isArray(info.verifiers)) {
    const proxy = network.via?.(url)
    const hint = proxy ? ` The answer may be a page of ${proxy}.` : ''
    throw new CarportError('bad-response', `${url} is not a Carport service: its /info does not describe one.${hint}`)
  }
  return { service, features: featuresOf(info), verifier: verifier ?? info.verifiers.map(endpoint).find(Boolean) }
}
