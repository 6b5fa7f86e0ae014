// Patterns such as `/blog/:year/*`.

export interface SitePath {
  /** The segments of the path, decoded. */
  names: readonly string[]
  endsInSlash: boolean
}

/** Each segment is a literal or a `:placeholder`. The last may have one `*`, which also matches slashes. */
export type PathPattern = string[]

/** The value of each placeholder, percent-encoded. What `*` matched is under `:splat`. */
export type Captures = Map<string, string>

const isPlaceholder = (segment: string): boolean => /^:[^*]+$/.test(segment)

function decoded(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

/** The pattern, or the reason why the text is none. */
export function parsePattern(text: string): PathPattern | string {
  if (/^\w+:\/\//.test(text)) return 'a rule matches a path, not a full URL'
  if (!text.startsWith('/')) return 'the path must begin with /'
  if (/\*.*[*/]/.test(text)) return 'a path can have one *, in its last segment'
  const pattern = text.split('/').filter(Boolean)
  const placeholders = pattern.filter(isPlaceholder)
  return new Set(placeholders).size < placeholders.length ? 'it has the same placeholder twice' : pattern
}

function matchSplat(segment: string, { names, endsInSlash }: SitePath): string | undefined {
  const [prefix = '', suffix = ''] = segment.split('*').map(decoded)
  const rest = names.map(encodeURIComponent).join('/')
  const [start, end] = [encodeURIComponent(prefix), encodeURIComponent(suffix)]
  if (rest.length < start.length + end.length || !rest.startsWith(start) || !rest.endsWith(end)) return undefined
  const splat = rest.slice(start.length, rest.length - end.length).replace(/^\//, '')
  return splat && endsInSlash && !suffix ? `${splat}/` : splat
}

export function matchPattern(pattern: PathPattern, { names, endsInSlash }: SitePath): Captures | undefined {
  const captures: Captures = new Map()
  for (const [index, segment] of pattern.entries()) {
    if (segment.includes('*')) {
      const splat = matchSplat(segment, { names: names.slice(index), endsInSlash })
      return splat === undefined ? undefined : captures.set(':splat', splat)
    }
    const name = names[index]
    if (name === undefined) return undefined
    if (isPlaceholder(segment)) captures.set(segment, encodeURIComponent(name))
    else if (decoded(segment) !== name) return undefined
  }
  return pattern.length === names.length ? captures : undefined
}

/** Replaces the placeholders in `template`. `undefined` if the result would be longer than `maxLength`. */
export function fillPlaceholders(template: string, captures: Captures, maxLength: number): string | undefined {
  // The longest name comes first, so that `:y` does not take the start of `:year`.
  const names = [...captures.keys()].sort((a, b) => b.length - a.length)
  let filled = ''
  for (let at = 0; at < template.length && filled.length <= maxLength; ) {
    const name = template[at] === ':' ? names.find((each) => template.startsWith(each, at)) : undefined
    filled += name ? captures.get(name) : template[at]
    at += name?.length ?? 1
  }
  return filled.length > maxLength ? undefined : filled
}
