// A site's `_redirects`: lines of `from to [status]`, in the IPFS specification's syntax or in Netlify's.
import { fillPlaceholders, matchPattern, type PathPattern, parsePattern, type SitePath } from './path-pattern.ts'
import { type ParsedRules, parseLines } from './rules-file.ts'

export const REDIRECTS_FILE = '_redirects'

export interface RedirectRule {
  from: PathPattern
  to: string
  status: number
}

const MAX_TARGET_LENGTH = 8192
const STATUSES = ['200', '301', '302', '303', '307', '308', '404', '410', '451']

/** With any other status, the rule serves a file of the site. */
export const isRedirect = (status: number): boolean => status >= 300 && status < 400

const isPath = (target: string): boolean => /^\/(?![/\\])/.test(target)

/** The rule, or the reason why it cannot be applied. */
function parseRule(line: string): RedirectRule | string {
  const fields = line.trim().split(/[ \t]+/)
  const comment = fields.findIndex((field) => field.startsWith('#'))
  const [path = '', to, ...rest] = comment < 0 ? fields : fields.slice(0, comment)
  const from = parsePattern(path)
  if (typeof from === 'string') return from
  if (to === undefined) return 'it has no target'
  if (/^[\w-]+=/.test(to) || path.includes('?')) return 'matching a query parameter is not supported'
  if (rest.some((field) => field.includes('='))) return 'conditions such as Country= are not supported'
  if (rest.length > 1) return 'it has more than a path, a target and a status'
  // Netlify's "!" is accepted, but a file that exists is still served.
  const code = rest[0]?.replace(/!$/, '') ?? '301'
  if (!STATUSES.includes(code)) return `the status must be one of ${STATUSES.join(', ')}`
  const status = Number(code)
  const isUrl = /^(https?|ip[fn]s):\/\//i.test(to)
  if (isUrl && !isRedirect(status)) return 'proxying to another host is not supported'
  if (!isUrl && !isPath(to)) return 'the target must be a path that begins with /, or a URL'
  if (to.length > MAX_TARGET_LENGTH) return `the target is longer than ${MAX_TARGET_LENGTH} characters`
  return { from, to, status }
}

export function parseRedirects(file: Uint8Array): ParsedRules<RedirectRule> {
  const rules: RedirectRule[] = []
  const skipped = parseLines(file, (line) => {
    const rule = parseRule(line)
    if (typeof rule === 'string') return rule
    rules.push(rule)
    return undefined
  })
  return { rules, skipped }
}

/** Where the first matching rule leads, in ASCII. Nowhere, if its placeholders make the target too long. */
export function redirectFor(rules: readonly RedirectRule[], path: SitePath): Omit<RedirectRule, 'from'> | undefined {
  for (const { from, to, status } of rules) {
    const captures = matchPattern(from, path)
    if (!captures) continue
    const filled = fillPlaceholders(to, captures, MAX_TARGET_LENGTH)
    if (filled === undefined) return undefined
    // An empty placeholder must not turn a path into the address of another host.
    const target = isPath(to) ? filled.replace(/^[/\\]+/, '/') : filled
    return { to: target.replace(/[^!-~]+/g, encodeURIComponent), status }
  }
  return undefined
}
