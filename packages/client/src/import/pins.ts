// Lists the pins of a service that speaks the IPFS Pinning Service API.
import { printable } from '#protocol'
import { CarportError } from '../errors.ts'
import { type Answer, exchange, httpError, parseJson } from '../net/http.ts'
import { type RetryPolicy, retrying } from '../net/retry.ts'
import { type CallOptions, checkOptions } from '../options.ts'
import { baseUrl } from '../service.ts'

export interface RemotePin {
  /** As the service wrote it. */
  cid: string
  name?: string
}

export interface ListPinsOptions extends CallOptions, RetryPolicy {
  /** The access token of that service. It is sent nowhere else. */
  token: string
}

interface PinStatus {
  id: string
  created: string
  pin: RemotePin
}

/** Each is listed apart, because some services take only one status in a request. */
const STATUSES = ['pinned', 'pinning', 'queued', 'failed']
/** The most that the specification allows. */
const PAGE_SIZE = 1000

function parsePage(origin: string, body: Answer['body']): { rows: PinStatus[]; count: unknown } {
  const { results, count } = parseJson(body)
  const invalid = () => new CarportError('bad-response', `${origin} did not answer with a list of pins.`)
  // Services that are written in Go give null for an empty list.
  if (results === null) return { rows: [], count }
  if (!Array.isArray(results)) throw invalid()
  const rows = results.map((row) => {
    const { requestid, created, pin } = Object(row)
    const { cid, name } = Object(pin)
    if (typeof cid !== 'string' || typeof created !== 'string' || Number.isNaN(Date.parse(created))) throw invalid()
    const id = String(requestid ?? `${cid} ${created}`)
    return { id, created, pin: { cid, ...(typeof name === 'string' && name && { name }) } }
  })
  return { rows, count }
}

/** Every pin of a pinning service, whatever its status. `endpoint` is the URL that `ipfs pin remote` takes. */
export async function* listPins(endpoint: string | URL, options: ListPinsOptions): AsyncGenerator<RemotePin> {
  const { token, signal } = checkOptions('listPins', options, ['token', 'retries', 'onRetry'])
  const url = `${baseUrl(String(endpoint)).replace(/\/pins$/, '')}/pins`
  const { origin } = new URL(url)
  // An invalid header value would be quoted in the platform's error.
  if (!/^[!-~]+$/.test(token ?? ''))
    throw new CarportError(
      'invalid',
      "The pinning service's token is empty, or has spaces or other invalid characters.",
    )

  const load = (query: Record<string, string>) =>
    retrying(options, signal, async () => {
      const headers = { accept: 'application/json', authorization: `Bearer ${token}` }
      const answer = await exchange(`${url}?${new URLSearchParams(query)}`, { headers, signal })
      const { status, body } = answer
      if (status === 200) return parsePage(origin, body)
      if (status === 401 || status === 403)
        throw new CarportError('unauthorized', `${origin} refused the token (HTTP ${status}).`)
      const reason = String(Object(parseJson(body).error).reason ?? '').replaceAll(token, '')
      const message = `${origin} did not list its pins (HTTP ${status}${reason && `, ${printable(reason, 80)}`}).`
      throw new CarportError(httpError(url, answer).code, message)
    })

  const seen = new Set<string>()
  for (const status of STATUSES) {
    const inStatus = new Set<string>()
    for (let before: string | undefined; ; ) {
      const { rows, count } = await load({ status, limit: String(PAGE_SIZE), ...(before && { before }) })
      const known = inStatus.size
      for (const { id, pin } of rows) {
        inStatus.add(id)
        if (!seen.has(id)) yield pin
        seen.add(id)
      }
      const oldest = rows.toSorted((a, b) => Date.parse(a.created) - Date.parse(b.created))[0]?.created
      if (oldest === undefined || (typeof count === 'number' && count <= rows.length)) break
      // Pins can share a timestamp, so pages overlap by a millisecond for as long as that brings new ones.
      if (inStatus.size > known) before = new Date(Date.parse(oldest) + 1).toISOString()
      else if (before !== oldest) before = oldest
      else throw new CarportError('bad-response', `${origin} repeats a page of its pins, so not all can be listed.`)
    }
  }
}
