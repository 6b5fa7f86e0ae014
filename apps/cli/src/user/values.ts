// The values of options.
import { duration, type Kind, size } from '#server/values'
import { Failure } from './failure.ts'

function parseOption(name: string, kind: Kind<number>, text: string | undefined): number | undefined {
  if (text === undefined) return undefined
  const value = kind.parse(text.trim())
  if (value === undefined) throw new Failure('usage', `${name} must be ${kind.expected}, not "${text}".`)
  return value
}

export const parseSize = (name: string, text?: string): number | undefined => parseOption(name, size, text)
export const parseDuration = (name: string, text?: string): number | undefined => parseOption(name, duration, text)

/** A time as lists show it, in the local zone unless it names one; as JSON shows it; or how long ago. */
export function parseTime(name: string, text?: string): number | undefined {
  if (text === undefined) return undefined
  if (/^\d{13}$/.test(text)) return Number(text)
  const [, day, time = '00:00'] = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d.*))?$/.exec(text.trim()) ?? []
  const parsed = day ? Date.parse(`${day}T${time}`) : Date.now() - (duration.parse(text.trim()) ?? Number.NaN)
  if (!Number.isNaN(parsed)) return parsed
  throw new Failure(
    'usage',
    `${name} must be a time such as "2026-12-21 08:30", or 12h for so long ago, not "${text}".`,
  )
}

/** The values of `--meta`. */
export function parseMeta(pairs: string[] | undefined): Record<string, string> | undefined {
  const entries = pairs?.map((pair): [string, string] => {
    const at = pair.indexOf('=')
    if (at < 1) throw new Failure('usage', `--meta must be key=value, not "${pair}".`)
    return [pair.slice(0, at), pair.slice(at + 1)]
  })
  if (entries && new Map(entries).size < entries.length) throw new Failure('usage', '--meta names a key twice.')
  return entries && Object.fromEntries(entries)
}
