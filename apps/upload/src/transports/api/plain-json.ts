// Between plain JSON, where a CID is text, and the values of operations and results.
import { CID } from 'multiformats/cid'
import { type Capability, cidText, type Fields, type FieldType, isCapability, isLink, isMap } from '#protocol'
import { OPERATIONS } from '../../operations/table.ts'

export type Json = Record<string, unknown>

/** Parsing base58 takes quadratic time. */
const LONGEST_CID = 256

/** Text that is no CID stays as it is, and the pipeline refuses it. */
export function linkFrom(value: unknown): unknown {
  try {
    return typeof value === 'string' && value.length <= LONGEST_CID ? CID.parse(value) : value
  } catch {
    return value
  }
}

function valueFrom(type: FieldType | undefined, value: unknown): unknown {
  if (type?.type === 'link') return linkFrom(value)
  if (type?.type === 'list' && Array.isArray(value)) return value.map((item) => valueFrom(type.of, item))
  if (type?.type === 'record' && isMap(value)) return fieldsFrom(type.fields, value)
  // Those that an Authorize asks for have links among their caveats.
  if (type?.type === 'json' && isCapability(value)) return capabilityFrom(value)
  return value
}

function fieldsFrom(fields: Fields, given: Json): Json {
  const typeOf = (name: string): FieldType | undefined => fields[name === 'cid' ? 'link' : name]
  return Object.fromEntries(Object.entries(given).map(([name, value]) => [name, valueFrom(typeOf(name), value)]))
}

export function capabilityFrom(given: Capability): Capability {
  return fieldsFrom(OPERATIONS.get(given.can)?.fields ?? {}, given) as Capability
}

export function toPlain(value: unknown): unknown {
  if (isLink(value)) return cidText(value)
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64')
  if (Array.isArray(value)) return value.map(toPlain)
  if (!isMap(value)) return value
  return Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, toPlain(inner)]))
}
