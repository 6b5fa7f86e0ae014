// The syntax of a site's `_redirects`: lines of `from to [status]`.
import { GatewayError, quoted } from '../errors.ts'

export interface Rule {
  /** The names of the path, each as it must be, or `:placeholder`, or last `*`. */
  from: string[]
  to: string
  status: number
}

export const LARGEST_RULES = 64 * 1024
const LONGEST_TARGET = 8192
const STATUSES = ['200', '301', '302', '303', '307', '308', '404', '410', '451']

export const isRedirect = (status: number): boolean => status >= 300 && status < 400

/** The specification wants a 500. */
export function badRules(why: string): never {
  throw new GatewayError(500, `The _redirects file of this site cannot be used: ${why}.`)
}

function decoded(name: string): string {
  try {
    return decodeURIComponent(name)
  } catch {
    return name
  }
}

function parseRule(line: string, number: number): Rule {
  const fault = (why: string): never => badRules(`line ${number} ${why}`)
  const [path = '', to, code = '301', more] = line.split(/[ \t]+/, 4)
  if (to === undefined || more !== undefined) return fault('is not "from to" or "from to status"')
  if (code.endsWith('!')) fault('is a forced redirect, and those are not supported')
  if (!STATUSES.includes(code)) fault(`has the status ${quoted(code)}, which is none of ${STATUSES.join(', ')}`)
  if (!path.startsWith('/') || path.slice(0, -1).includes('*')) fault('must begin with a path, with * only at its end')
  const status = Number(code)
  const isPath = /^\/(?![/\\])/.test(to)
  if (!isPath && !(isRedirect(status) && /^(https?|ip[fn]s):\/\//i.test(to))) {
    fault(`must lead to a path${isRedirect(status) ? ' or a URL' : ''}`)
  }
  const from = path.split('/').filter(Boolean)
  const placeholders = from.filter((name) => name.startsWith(':'))
  if (new Set(placeholders).size < placeholders.length) fault('has one placeholder twice')
  return { from, to, status }
}

export function parseRules(text: string): Rule[] {
  return text.split('\n').flatMap((raw, index) => {
    const line = raw.trim()
    return line === '' || line.startsWith('#') ? [] : [parseRule(line, index + 1)]
  })
}

/** The value of each placeholder, percent-encoded, if the rule matches. */
function match({ from }: Rule, names: string[], endsInSlash: boolean): Map<string, string> | undefined {
  const values = new Map<string, string>()
  for (const [index, pattern] of from.entries()) {
    const name = names[index]
    if (pattern.endsWith('*')) {
      const prefix = decoded(pattern.slice(0, -1))
      if (!(name ?? '').startsWith(prefix)) return undefined
      const rest = [name?.slice(prefix.length) ?? '', ...names.slice(index + 1)].filter(Boolean)
      return values.set(':splat', rest.map(encodeURIComponent).join('/') + (endsInSlash && rest.length > 0 ? '/' : ''))
    }
    if (name === undefined) return undefined
    if (pattern.startsWith(':')) values.set(pattern, encodeURIComponent(name))
    else if (decoded(pattern) !== name) return undefined
  }
  return from.length === names.length ? values : undefined
}

/** Where the first rule that matches leads, in ASCII. */
export function applyRules(rules: Rule[], names: string[], endsInSlash: boolean): Omit<Rule, 'from'> | undefined {
  for (const rule of rules) {
    const values = match(rule, names, endsInSlash)
    if (!values) continue
    let length = rule.to.length
    const to = rule.to.replace(/:\w+/g, (placeholder) => {
      const value = values.get(placeholder) ?? placeholder
      length += value.length - placeholder.length
      return length > LONGEST_TARGET ? '' : value
    })
    if (length > LONGEST_TARGET) badRules(`it leads to an address of over ${LONGEST_TARGET} characters`)
    // An empty placeholder must not turn a path into the address of another host.
    const local = /^\/(?!\/)/.test(rule.to) ? to.replace(/^[/\\]+/, '/') : to
    return { to: local.replace(/[^!-~]+/g, encodeURIComponent), status: rule.status }
  }
  return undefined
}
