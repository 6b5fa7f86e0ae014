import { isIP } from 'node:net'
import { domainToASCII } from 'node:url'
import { withoutKeys } from '#protocol/errors'
import { SetupError } from '../setup-error.ts'

/** One kind of value: how to read it, and what to ask for when that fails. */
export interface Kind<T> {
  expected: string
  /** The value may hold a password, and is never shown. */
  secret?: boolean
  parse(text: string): T | undefined
}

/** Reads one setting, if it is set. */
export type Read = <T>(name: string, kind: Kind<T>) => T | undefined

/** Of a host name as it stands in a URL. */
export const isLoopback = (hostname: string): boolean => /^((.*\.)?localhost\.?|127(\.\d+){3}|\[::1\])$/.test(hostname)

/** Reads `text`, the value of the setting or option `name`. */
export function parseValue<T>(name: string, kind: Kind<T>, text: string): T {
  const value = kind.parse(text)
  if (value !== undefined) return value
  const shown =
    kind.secret || /:\/\/.*@/.test(text) || text.length > 100 ? '' : `, not ${JSON.stringify(withoutKeys(text))}`
  throw new SetupError(`${name} must be ${kind.expected}${shown}.`)
}

export const text: Kind<string> = { expected: 'text', parse: (value) => value }

export const matching = (pattern: RegExp, expected: string): Kind<string> => ({
  expected,
  parse: (value) => (pattern.test(value) ? value : undefined),
})

export const integer = (least: number, most: number): Kind<number> => ({
  expected: `a whole number from ${least} to ${most}`,
  parse: (value) =>
    /^\d+$/.test(value) && Number(value) >= least && Number(value) <= most ? Number(value) : undefined,
})

export const oneOf = (...choices: string[]): Kind<string> => ({
  expected: `one of ${choices.join(', ')}`,
  parse: (value) => choices.find((choice) => choice === value.toLowerCase()),
})

export const flag: Kind<boolean> = {
  expected: 'true or false',
  parse: (value) => (/^(true|yes|on|1)$/i.test(value) ? true : /^(false|no|off|0)$/i.test(value) ? false : undefined),
}

export const listOf = <T>(item: Kind<T>): Kind<T[]> => ({
  expected: `a list, separated by commas, of ${item.expected}`,
  parse(value) {
    const items = (value.match(/[^\s,]+/g) ?? []).map(item.parse)
    return items.every((parsed) => parsed !== undefined) ? items : undefined
  },
})

function quantity(expected: string, units: Record<string, number>): Kind<number> {
  return {
    expected,
    parse(value) {
      const [, amount = '', unit = ''] = /^(\d+(?:\.\d+)?)\s*([a-z]*)$/.exec(value.toLowerCase()) ?? []
      const factor = units[unit] ?? Number.NaN
      // A fraction of the smallest unit is more likely a thousands separator.
      if (!amount || (factor === 1 && amount.includes('.'))) return undefined
      const total = Number(amount) === 0 && unit === '' ? 0 : Math.round(Number(amount) * factor)
      return Number.isSafeInteger(total) ? total : undefined
    },
  }
}

const multiples = [...'kmgtp'].flatMap((prefix, index) => [
  [`${prefix}b`, 1000 ** (index + 1)],
  [`${prefix}ib`, 1024 ** (index + 1)],
])

/** In bytes. */
export const size = quantity('a number of bytes, or a size such as 500MB, 10GB or 5GiB', {
  '': 1,
  b: 1,
  ...Object.fromEntries(multiples),
})

/** S3 sets the least. The most is that of a single PUT. */
export const partSize: Kind<number> = {
  expected: 'a size from 5MiB to 4GiB',
  parse(value) {
    const bytes = size.parse(value) ?? 0
    return bytes >= 5 * 2 ** 20 && bytes <= 4 * 2 ** 30 ? bytes : undefined
  },
}

export const multiaddr = matching(/^\/ip[46]\/[\da-f.:]+\/tcp\/\d{1,5}$/i, 'addresses such as /ip4/0.0.0.0/tcp/4001')

/** In milliseconds. */
export const duration = quantity('a time with its unit, such as 90s, 30m, 24h or 7d', {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
})

export const port = integer(1, 65535)

export const host: Kind<string> = {
  expected: 'an IP address or a host name, without a port',
  parse(value) {
    const bare = value.replace(/^\[(.*)\]$/, '$1')
    return isIP(bare) || /^[a-z\d][a-z\d.-]*$/i.test(bare) ? bare : undefined
  },
}

export const origin: Kind<string> = {
  expected: 'an address such as https://example.org, with no path',
  parse(value) {
    const url = URL.parse(value)
    return url && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/` ? url.origin : undefined
  },
}

export const endpoint: Kind<string> = {
  expected: 'an address such as https://s3.example.org',
  parse: (value) =>
    /^https?:\/\/[^@?#]+$/i.test(value) && URL.canParse(value) ? value.replace(/\/+$/, '') : undefined,
}

/**
 * A `/` or `?` in a password ends the host early, and the start of the password is then taken for a port. It shows by
 * the `@` that comes later.
 */
function hasCutPassword(url: string): boolean {
  const [, authority = '', path = '', query = ''] = /^\w+:\/\/([^/?]*)([^?]*)\??(.*)$/s.exec(url) ?? []
  const isDatabaseName = url.startsWith('postgres') && authority.includes('@') && /^\/[\w@-]+$/.test(path)
  const mayHoldAt = /^(user|password|dbname|host|options|application_name|ssl\w+|proxy|tls\.\w+)=/
  return (
    (path.includes('@') && !isDatabaseName) ||
    query.split('&').some((parameter) => parameter.includes('@') && !mayHoldAt.test(parameter))
  )
}

export const connectionUrl = (pattern: RegExp, example: string): Kind<string> => ({
  expected: `a URL such as ${example}, with any special characters in the password percent-encoded`,
  secret: true,
  parse(value) {
    // A Postgres URL may name several hosts, or none, and the URL parser takes neither.
    const oneHost = value.replace(/^(postgres\w*:\/\/(?:[^/?#]*@)?)(?:[^/?#@]*,[^/?#@]*)?(?=[/?]|$)/, '$1host')
    const isEncoded = !/#|%(?![\da-f]{2})/i.test(value) && !hasCutPassword(value)
    return pattern.test(value) && URL.canParse(oneHost) && isEncoded ? value : undefined
  },
})

export const did = matching(
  /^did:(key:z[1-9A-HJ-NP-Za-km-z]{40,}|pkh:eip155:\d+:0x[\da-fA-F]{40})$/,
  'DIDs (did:key:z…)',
)

export const domain: Kind<string> = {
  expected: 'domains such as example.org',
  parse(value) {
    const ascii = /[/?#]/.test(value) ? '' : domainToASCII(value.replace(/^@/, ''))
    return /^[a-z\d-]+(\.[a-z\d-]+)*$/.test(ascii) ? ascii : undefined
  },
}

const dnsServer: Kind<string> = {
  expected: 'DNS servers such as 10.0.0.2:53 or [::1]:53, or else only "system"',
  parse(value) {
    const [, v4, v6, port = '53'] = /^(?:([\d.]+)|\[([^%]+)\])(?::(\d{1,5}))?$/.exec(value) ?? []
    const isValid = isIP(v4 ?? v6 ?? value) !== 0 && Number(port) >= 1 && Number(port) <= 65535
    return isValid ? value : undefined
  },
}

export const dnsServers: Kind<'system' | string[]> = {
  expected: listOf(dnsServer).expected,
  parse(value) {
    const servers = value.toLowerCase() === 'system' ? 'system' : listOf(dnsServer).parse(value)
    return servers?.length ? servers : undefined
  },
}

export const network: Kind<string> = {
  expected: 'IP addresses or ranges such as 10.0.0.0/8',
  parse(value) {
    const [, address = '', bits = '0'] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(value) ?? []
    const version = isIP(address)
    return version && Number(bits) <= (version === 4 ? 32 : 128) ? value : undefined
  },
}

export const sender = matching(
  /^([^\p{Cc}<>]*<[^\s<>@]+@[^\s<>@]+>|[^\s<>@,]+@[^\s<>@,]+)$/u,
  'an address such as "Carport <carport@example.org>"',
)
