// The fields of operations and results as the routes and GraphQL have them. Both schemas are made from these.
import { type Field, type Fields, field, optional } from '#protocol'
import type { Definition } from '../../operations/operation.ts'

/** Beside `receipt`: the field of an operation's result that links to a token in the response. */
export const TOKEN_FIELDS: Partial<Record<string, string>> = { 'access/authorize': 'ucan' }

const ARCHIVE = optional(field.text('A CAR whose root is the token that the result links to, in base64'))

/** `store/add` is `storeAdd`. */
export const nameOf = (can: string): string => can.replace(/\W+(\w)/g, (_, letter: string) => letter.toUpperCase())

/** In the protocol a Remove that succeeds has no result. Here it repeats its fields, under this name. */
export const silentResult = ({ can }: Definition): string => can.replace(/^.*\//, 'ok/')

export function inputOf({ fields }: Definition): Fields {
  const owner = fields.with as Field
  return { ...fields, with: optional({ ...owner, about: `${owner.about}. The token's owner unless given` }) }
}

/** The fields of each result that is no error, by its `can`. */
export function resultsOf(definition: Definition): [can: string, fields: Fields][] {
  const stated = Object.entries(definition.results)
  if (stated.length === 0) return [[silentResult(definition), definition.fields]]
  const tokenField = TOKEN_FIELDS[definition.can] ?? 'receipt'
  return stated.map(([can, fields]) => [can, tokenField in fields ? { ...fields, archive: ARCHIVE } : fields])
}

export const ERROR_FIELDS: Fields = {
  can: field.text('"error/" and a code, which is what to branch on'),
  message: field.text('For people'),
  with: optional(field.text('Of the operation')),
  link: optional(field.cid('Of the operation')),
  retryAfter: optional(field.number('Seconds to wait before the next try')),
  used: optional(field.number('Of error/quota: the bytes that are used')),
  limit: optional(field.number('Of error/quota: the most that may be')),
}

export const FILE_FIELDS: Fields = {
  can: field.text('"ok/add"'),
  with: field.key('The key that holds it'),
  link: field.car('The CID of the CAR'),
  root: optional(field.cid('The root of the CAR, if it has exactly one')),
  size: field.size('The bytes of the CAR'),
  name: field.name('As in the path'),
  meta: optional(field.meta('That of the query and of the token')),
  existing: optional(field.flag('True if the account held it already. It then keeps the name that it had')),
  url: optional(field.text('Of public content: the address to send to someone')),
  private: optional(field.flag('Whether the account holds it privately')),
}
