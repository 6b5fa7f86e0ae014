// What the operations on pins share.
import { CID } from 'multiformats/cid'
import { type Field, type Fields, field, optional, type Pin, type Refusal, refuse } from '#protocol'
import { linkTo } from '../../database/digest.ts'
import type { PinRow } from '../../network/pins.ts'
import { KEY } from '../common-fields.ts'

export const PIN_ID = field.text('The ID of the pin')

export function oneOf(choices: readonly string[], about: string): Field {
  const check = (value: unknown) =>
    choices.includes(value as string) ? undefined : `must be one of ${choices.join(', ')}`
  return { type: 'string', about, check }
}

export function listField(item: Field, min: number, max: number, about: string): Field {
  function check(value: unknown): string | undefined {
    if (!Array.isArray(value) || value.length < min || value.length > max)
      return `must be a list of ${min} to ${max} entries`
    const problem = value.map((entry) => item.check?.(entry)).find(Boolean)
    return problem && `has an entry that ${problem}`
  }
  return { type: 'list', of: item, about, check }
}

export const PIN_FIELDS: Fields = {
  id: PIN_ID,
  root: field.cid('The root of the DAG'),
  status: field.text('queued, pinning, pinned or failed'),
  created: field.number('When it was requested. No two pins of an account share it'),
  name: optional(field.name('Its name')),
  origins: optional({ type: 'list', of: { type: 'string' }, about: 'As they were given' }),
  meta: optional(field.meta('As it was given, with that of its token')),
  link: optional(field.car('The item, once it is pinned')),
  size: optional(field.size('The bytes that have been fetched, or those of the item')),
  cause: optional(field.text('Why it has failed, or what holds it up')),
}

export const PIN_RESULT = { 'ok/pin': { ...KEY, ...PIN_FIELDS } }

export function describePin({ id, root, status, created, name, origins, meta, digest, size, cause }: PinRow): Pin {
  return {
    id,
    root: CID.parse(root),
    status,
    created,
    ...(name !== null && { name }),
    ...(origins.length > 0 && { origins }),
    ...(meta && { meta }),
    ...(status === 'pinned' && digest && { link: linkTo(digest) }),
    ...(size > 0 && { size }),
    ...(cause && { cause }),
  }
}

export const noSuchPin = (op: { with: string }): Refusal =>
  refuse('not-found', op, 'The account has no pin with that ID.')
