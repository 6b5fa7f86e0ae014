// `meta`: a map of strings that describes an item.
import { isMap } from './cbor.ts'
import { LIMITS } from './limits.ts'

export type Meta = Record<string, string>

/** Changes to a `Meta`. `null` deletes a key. */
export type MetaChanges = Record<string, string | null>

const encoder = new TextEncoder()
/** Postgres stores neither NUL nor half a surrogate pair. */
const UNSTORABLE = /[\0\p{Surrogate}]/u

/** What is wrong with a value as `meta`, if anything. The text continues a sentence such as `The field "meta" …`. */
export function metaProblem(value: unknown, { deletions = false } = {}): string | undefined {
  if (!isMap(value)) return 'must be a map of strings'
  const pairs = Object.entries(value)
  if (pairs.length > LIMITS.metaPairs) return `has ${pairs.length} pairs, and may have ${LIMITS.metaPairs} at most`
  let bytes = 0
  for (const [key, given] of pairs) {
    const text = given === null && deletions ? '' : given
    if (typeof text !== 'string') return 'must have only strings as values'
    // JavaScript programs that copy the map would lose this key, or worse.
    if (key === '' || key === '__proto__') return `must not have the key "${key}"`
    bytes += key.length + text.length > LIMITS.metaBytes ? Number.POSITIVE_INFINITY : encoder.encode(key + text).length
    if (bytes > LIMITS.metaBytes) return `may have at most ${LIMITS.metaBytes} bytes in its keys and values`
    if (UNSTORABLE.test(key) || UNSTORABLE.test(text)) return 'must be valid Unicode without NUL'
  }
  return undefined
}

export const isMeta = (value: unknown): value is Meta => metaProblem(value) === undefined

/** Later maps win. The result may exceed the limits, and is `undefined` if it has no pair. */
export function mergeMeta(...maps: (MetaChanges | undefined)[]): Meta | undefined {
  const merged = new Map(maps.flatMap((map) => Object.entries(map ?? {})))
  const pairs = [...merged].filter((pair): pair is [string, string] => pair[1] !== null)
  return pairs.length > 0 ? Object.fromEntries(pairs) : undefined
}

/** Whether `meta` has every pair of `wanted`. */
export const hasMeta = (meta: Meta | undefined, wanted: Meta | undefined): boolean =>
  Object.entries(wanted ?? {}).every(([key, value]) => meta?.[key] === value)
