// The fields of operations and results, as data: the parser checks by them, and the API's schemas are made from them.
import { hasSha256, isContentLink } from './block.ts'
import { termsOf } from './capability.ts'
import { isLink } from './cbor.ts'
import { isKeyDid, walletAddress } from './did.ts'
import { canonicalId } from './identity.ts'
import { LIMITS } from './limits.ts'
import { metaProblem } from './meta.ts'
import { isCapability } from './ucan.ts'

/** `json` is any value. A `link` is a CID, which plain JSON writes as text. */
export type FieldType =
  | { type: 'string' | 'integer' | 'boolean' | 'link' | 'json' }
  | { type: 'list'; of: FieldType }
  | { type: 'record'; name: string; fields: Fields }

export type Field = FieldType & {
  about: string
  optional?: boolean
  /** For an operation's field: what is wrong with a value, if anything. */
  check?(value: unknown): string | undefined
}

export type Fields = Record<string, Field>

export const optional = (field: Field): Field => ({ ...field, optional: true })

/** Makes fields of one kind, each with its own description. */
const kind =
  (type: FieldType, what: string, test: (value: unknown) => boolean) =>
  (about: string): Field => ({ ...type, about, check: (value) => (test(value) ? undefined : `must be ${what}`) })

const between = (min: number, max: number) => (value: unknown) =>
  Number.isInteger(value) && (value as number) >= min && (value as number) <= max

const isText = (value: unknown): value is string => typeof value === 'string'
const isName = (value: unknown): boolean =>
  isText(value) &&
  value.length <= 2 * LIMITS.nameCharacters &&
  [...value].length <= LIMITS.nameCharacters &&
  !value.includes('\0')
const areCapabilities = (value: unknown): boolean =>
  Array.isArray(value) &&
  value.length > 0 &&
  value.every((item) => isCapability(item) && termsOf(item).clash === undefined)

const [STRING, INTEGER, LINK] = [{ type: 'string' }, { type: 'integer' }, { type: 'link' }] as const
const KEY = 'a did:key of Ed25519, P-256 or RSA'

export const field = {
  text: kind(STRING, 'text', isText),
  flag: kind({ type: 'boolean' }, 'true or false', (value) => typeof value === 'boolean'),
  number: kind(INTEGER, 'a whole number, 0 or more', between(0, Number.MAX_SAFE_INTEGER)),
  size: kind(INTEGER, 'a whole number of bytes, 1 or more', between(1, Number.MAX_SAFE_INTEGER)),
  name: kind(STRING, `text of at most ${LIMITS.nameCharacters} characters, without NUL`, isName),
  key: kind(STRING, KEY, (value) => isText(value) && isKeyDid(value)),
  keyOrWallet: kind(STRING, KEY, (value) => isText(value) && (isKeyDid(value) || walletAddress(value) !== undefined)),
  cid: kind(LINK, 'a link of at most 128 bytes', (value) => isLink(value) && value.bytes.length <= 128),
  car: kind(LINK, 'a CIDv1 with the CAR codec (0x0202) and sha2-256', (value) => isLink(value) && isContentLink(value)),
  token: kind(LINK, 'a link to a UCAN', (value) => isLink(value) && hasSha256(value)),
  cursor: kind(STRING, 'the cursor of the page before', isText),
  limit: kind(INTEGER, `a whole number from 1 to ${LIMITS.pageItems}`, between(1, LIMITS.pageItems)),
  capabilities: kind(
    { type: 'list', of: { type: 'json' } },
    'a list of one or more capabilities, each with "can" and "with", and no field with two values',
    areCapabilities,
  ),
  id: (about: string): Field => ({
    ...STRING,
    about,
    check(value) {
      const problem = isText(value) ? canonicalId(value).problem : 'it must be text'
      return problem && `is not an ID: ${problem}`
    },
  }),
  meta: (about: string, options?: { deletions: boolean }): Field => ({
    type: 'json',
    about,
    check: (value) => metaProblem(value, options),
  }),
  json: (about: string): Field => ({ type: 'json', about }),
  records: (name: string, about: string, fields: Fields): Field => ({
    type: 'list',
    of: { type: 'record', name, fields },
    about,
  }),
}

/** Both apps take an Identify. */
export const IDENTIFY_FIELDS: Fields = {
  with: field.key('The key that is to join the account'),
  as: field.id('The ID of the account, such as mailto:alice@example.org'),
}
