// Which format a request asks for.
import { badRequest, quoted } from './errors.ts'
import type { GatewayRequest } from './request.ts'

export const MEDIA_TYPES = {
  raw: 'application/vnd.ipld.raw',
  car: 'application/vnd.ipld.car',
  tar: 'application/x-tar',
  zip: 'application/zip',
  'dag-json': 'application/vnd.ipld.dag-json',
  'dag-cbor': 'application/vnd.ipld.dag-cbor',
  json: 'application/json',
  cbor: 'application/cbor',
  'ipns-record': 'application/vnd.ipfs.ipns-record',
}
export type Format = keyof typeof MEDIA_TYPES

export interface ResponseFormat {
  /** Absent for what a browser expects. */
  format?: Format
  /** Those of the format's media type in `Accept`. */
  parameters?: Map<string, string>
}

const isFormat = (name: string): name is Format => Object.hasOwn(MEDIA_TYPES, name)
// A client that accepts a zip file wants a stored one as it is, so that format takes the query.
const FORMATS = new Map(
  Object.keys(MEDIA_TYPES)
    .filter(isFormat)
    .filter((format) => format !== 'zip')
    .map((format) => [MEDIA_TYPES[format], format]),
)

/** The parameters of a CAR, each with the values that are supported. The first is the default. */
export const CAR_PARAMETERS = { version: ['1'], order: ['dfs', 'unk'], dups: ['n', 'y'] } as const

const isSupported = ({ format, parameters }: ResponseFormat): boolean =>
  format !== 'car' ||
  Object.entries<readonly string[]>(CAR_PARAMETERS).every(([name, values]) => {
    const value = parameters?.get(name)
    return !value || values.includes(value)
  })

/** In order of preference. An unsupported variant comes last, so that it is refused only if nothing else is accepted. */
function accepted(header: string): ResponseFormat[] {
  const choices = header.split(',').flatMap((range) => {
    const [type = '', ...pairs] = range.toLowerCase().replace(/[\s"]/g, '').split(';')
    const format = FORMATS.get(type)
    if (!format) return []
    const parameters = new Map(pairs.map((pair) => pair.split('=', 2) as [string, string]))
    const weight = Number(parameters.get('q') ?? 1)
    return weight > 0 ? [{ format, parameters, weight }] : []
  })
  return choices.sort((a, b) => Number(isSupported(b)) - Number(isSupported(a)) || b.weight - a.weight)
}

/** `?format=` takes precedence over `Accept`. */
export function negotiate(request: Pick<GatewayRequest, 'query' | 'header'>): ResponseFormat {
  const accept = request.header('accept')
  const choices = accept ? accepted(accept) : []
  const format = request.query.get('format')
  if (!format) return choices[0] ?? {}
  if (isFormat(format)) return choices.find((choice) => choice.format === format) ?? { format }
  return badRequest(`There is no format ${quoted(format)}. Try raw, car, tar or zip.`)
}
