// A site's `_headers`, as on Netlify and Cloudflare Pages: a path, and below it lines of `Name: value` or `! Name`.
import { fillPlaceholders, matchPattern, type PathPattern, parsePattern, type SitePath } from './path-pattern.ts'
import { type ParsedRules, parseLines } from './rules-file.ts'

export const HEADERS_FILE = '_headers'

export interface HeaderRule {
  path: PathPattern
  /** Names are in lower case. Without a value, the header that an earlier rule gave is removed. */
  headers: { name: string; value?: string }[]
}

/** Proxies refuse a response whose headers pass 8 KiB or so, and the gateway's own need space too. */
const MAX_HEADER_BYTES = 6 * 1024

const FORBIDDEN: [names: RegExp, reason: string][] = [
  [
    /^(connection|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade|accept-ranges|content-(length|range|encoding))$/,
    'the gateway sets the headers that frame a response',
  ],
  [
    /^((.*-)?cache-control|surrogate-.*|age|date|etag|expires|last-modified|pragma|vary)$/,
    'the gateway sets the headers that control caching',
  ],
  [/^(location|content-location)$/, 'redirects belong in _redirects'],
  // A reverse proxy would take these as instructions, for example to serve one of its own files.
  [/^(x-accel-.*|x-sendfile.*|x-lighttpd-.*|x-reproxy-.*|alt-svc)$/, 'this header is for the reverse proxy'],
  [/^(origin-agent-cluster|x-content-type-options|x-request-id|x-ipfs-.*)$/, 'the gateway sets this header'],
  // Browsers apply these to the whole registered domain, which other sites may share.
  [/^(set-cookie2|clear-site-data)$/, 'this header would affect other sites of the same domain'],
]

/** The header, or the reason why it cannot be applied. */
function parseHeader(line: string): HeaderRule['headers'][number] | string {
  const [, removed] = /^!\s*([\w-]+)$/.exec(line) ?? []
  const [, given = removed, rawValue] = /^([\w-]+)[ \t]*:(.*)$/s.exec(line) ?? []
  if (!given) return 'it is neither a path nor "Name: value"'
  const [name, value] = [given.toLowerCase(), rawValue?.trim()]
  const forbidden = FORBIDDEN.find(([names]) => names.test(name))
  if (forbidden) return forbidden[1]
  if (value === undefined) return { name }
  if (/[^\t -~]/.test(value)) return 'a value can have only printable ASCII characters'
  if (name.length + value.length > MAX_HEADER_BYTES) return 'the header is longer than 6 KiB'
  if (name === 'set-cookie' && /[;,]\s*domain\s*=/i.test(value)) return 'a cookie cannot have a Domain'
  return { name, value }
}

export function parseHeaders(file: Uint8Array): ParsedRules<HeaderRule> {
  const rules: HeaderRule[] = []
  let current: HeaderRule | undefined
  const skipped = parseLines(file, (text) => {
    const line = text.trim()
    if (/^(\/|\*|\w+:\/\/)/.test(line)) {
      const path = parsePattern(line)
      current = undefined
      if (typeof path === 'string') return path
      current = { path, headers: [] }
      rules.push(current)
      return undefined
    }
    const header = parseHeader(line)
    if (typeof header === 'string') return header
    if (!current) return 'there is no valid path above this header'
    current.headers.push(header)
    return undefined
  })
  return { rules, skipped }
}

/** The values of each header, from all rules that match, in order. What would pass 6 KiB in all is left out. */
export function headersFor(rules: readonly HeaderRule[], path: SitePath): Map<string, string[]> {
  const found = new Map<string, string[]>()
  let bytesLeft = MAX_HEADER_BYTES
  for (const rule of rules) {
    const captures = matchPattern(rule.path, path)
    if (!captures) continue
    for (const { name, value } of rule.headers) {
      if (value === undefined) {
        found.delete(name)
        continue
      }
      // A visitor chooses the path, and must not be able to choose the attributes of a cookie.
      const filled = fillPlaceholders(value, name === 'set-cookie' ? new Map() : captures, bytesLeft - name.length)
      if (filled === undefined) continue
      bytesLeft -= name.length + filled.length
      found.set(name, [...(found.get(name) ?? []), filled])
    }
  }
  return found
}
