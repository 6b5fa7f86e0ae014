// How results describe what an account holds.
import { type Fields, field, type Item, type Opening, optional } from '#protocol'
import { linkTo } from '../database/digest.ts'
import type { Description } from '../index/block-index.ts'
import type { ListRow } from '../ledger/lists.ts'
import type { Target } from '../ledger/rows.ts'
import { entryId } from '../ledger/state.ts'
import { publicUrl } from './addresses.ts'
import { KEY_AND_LINK } from './common-fields.ts'
import type { Needs } from './dependencies.ts'

export const PRIVATE: Fields = { private: optional(field.flag('True if the service withholds it from the public')) }
export const DAMAGED: Fields = {
  damaged: optional(field.flag('True if the stored bytes are damaged. Uploading them again repairs that')),
}
export const RECEIPT: Fields = { receipt: optional(field.token('The receipt, if one was asked for')) }
export const ROOT: Fields = { root: optional(field.cid('The root of the CAR, if it has exactly one')) }

export const OPENING_FIELDS: Fields = {
  ...ROOT,
  url: optional(field.text('Of public content: the address to send to someone')),
  kind: optional(field.text('"file" or "folder"')),
  fileSize: optional(field.number('The bytes of the file')),
  unopenable: optional(field.text('Why it does not open: "indexing", "too-many-blocks" or "not-a-car"')),
}

export const ITEM_FIELDS: Fields = {
  ...KEY_AND_LINK,
  status: field.text('"ok", or "pending" while it waits for its bytes'),
  size: optional(field.size('The bytes of the CAR')),
  name: optional(field.name('Its label')),
  meta: optional(field.meta('Its metadata. In a search, that of the addition that matches')),
  added: field.number('When this key added it'),
  ...PRIVATE,
  ...DAMAGED,
  ...OPENING_FIELDS,
}

/** By `entryId`. */
export async function describeAll({ index }: Needs<'index'>, targets: Target[]): Promise<Map<string, Description>> {
  const all = new Map<string, Description>()
  for (const account of new Set(targets.map((target) => target.account))) {
    const digests = targets.filter((target) => target.account === account).map(({ digest }) => digest)
    for (const [digest, description] of await index.describe(account, digests))
      all.set(entryId(account, digest), description)
  }
  return all
}

export function openingOf(
  deps: Needs<'url' | 'gateway'>,
  description: Description | undefined,
  isPrivate: boolean,
): Opening {
  if (!description) return {}
  const { root, kind, fileSize, unopenable } = description
  const url = isPrivate ? undefined : publicUrl(deps, description)
  return {
    ...(root && { root }),
    ...(url && { url }),
    ...(kind && { kind }),
    ...(fileSize !== undefined && { fileSize }),
    ...(unopenable && { unopenable }),
  }
}

export async function itemsOf(
  deps: Needs<'index' | 'url' | 'gateway'>,
  account: string,
  rows: ListRow[],
  /** Stands for every key, where the caller must not learn which one holds an item. */
  key?: string,
): Promise<Item[]> {
  // A pending item is not described: that would tell what others hold privately.
  const stored = rows.filter(({ pending }) => !pending).map(({ digest }) => digest)
  const described = stored.length > 0 ? await deps.index.describe(account, stored) : undefined
  return rows.map((row) => ({
    with: key ?? row.did,
    link: linkTo(row.digest),
    status: row.pending ? 'pending' : 'ok',
    ...(row.size !== null && { size: row.size }),
    ...(row.name !== null && { name: row.name }),
    ...(row.meta !== null && { meta: JSON.parse(row.meta) }),
    added: row.added,
    ...(row.private && { private: true }),
    ...(row.damaged && { damaged: true }),
    ...openingOf(deps, described?.get(row.digest), row.private),
  }))
}
