import { field, type List, mergeMeta, optional } from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { searchWindow } from '../../ledger/addition-rows.ts'
import { type ListQuery, listNames, listRows } from '../../ledger/lists.ts'
import { KEY, NEXT_PAGE, PAGE_SIZE, PAGING } from '../common-fields.ts'
import { formatCursor, pageOf, pageStart } from '../cursor.ts'
import type { Needs } from '../dependencies.ts'
import { ITEM_FIELDS, itemsOf } from '../items.ts'
import type { Answer } from '../operation.ts'
import { type Call, define, forMember } from '../operation.ts'
import { tokenFilters } from '../reach.ts'
import { badCursor } from '../refusal.ts'
import { GRANT, OWN_KEY } from '../roots.ts'
import { MAX_SEARCHED_NAMES, nameMatcher } from './name-search.ts'

/** The most additions that one page of a search by `meta` or by token examines. */
const MAX_SEARCHED_ADDITIONS = 2000

/** `store/list` for one key, `account/list` for all keys of its account. Newest first. */
async function handle(
  deps: Needs<'database' | 'index' | 'url' | 'gateway'>,
  call: Call<List>,
  { id, account }: Member,
): Promise<Answer> {
  const { sql } = deps.database
  const { op, reach, context } = call
  const { name, root, limit = PAGE_SIZE } = op
  const before = pageStart(op.cursor)
  if (before === undefined) return badCursor(op)

  const isOfKey = op.can === 'store/list' && !reach.own && !reach.account
  const [[tokens = []], meta] = [await tokenFilters(sql, [call]), mergeMeta(op.meta)]
  const filter = tokens.length > 0 || meta ? { tokens, meta } : undefined
  const query: ListQuery = { account, key: isOfKey ? id : undefined, before, filter, limit: limit + 1 }
  if (root) Object.assign(query, { digests: await deps.index.withRoot(account, root), storedOnly: true })
  let unsearched: { cursor: string } | undefined
  // A search uses up the request's effort, so that many searches in one request each do little.
  const affordable = (most: number): number => Math.max(limit, Math.min(most, context.effort.left))
  if (filter && !root) {
    const most = affordable(MAX_SEARCHED_ADDITIONS)
    query.window = await searchWindow(sql, { account, filter, before, most })
    context.effort.left -= most * (tokens.length + Object.keys(meta ?? {}).length)
    if (query.window.floor !== null) unsearched = { cursor: formatCursor(query.window.floor + 1) }
  }
  if (name) {
    const most = affordable(MAX_SEARCHED_NAMES)
    const searched = pageOf(await listNames(sql, { ...query, limit: most + 1 }), most)
    context.effort.left -= searched.rows.length
    const matches = nameMatcher(name)
    const found = searched.rows.filter((row) => matches(row.name ?? ''))
    query.seqs = found.slice(0, limit + 1).map(({ seq }) => seq)
    unsearched = searched.next ?? unsearched
  }
  const { rows, next = unsearched } = pageOf(await listRows(sql, query), limit)
  return { can: 'ok/list', with: op.with, items: await itemsOf(deps, account, rows, reach.own && op.with), ...next }
}

const LIST = {
  fields: {
    ...KEY,
    ...PAGING,
    root: optional(field.cid('Only CARs that have this root')),
    name: optional(field.name('Only items whose name contains all these words, whatever their case and accents')),
    meta: optional(field.meta('Only items with an addition that has all these pairs')),
    token: optional(field.token('Only what this token, or one below it, added')),
  },
  results: { 'ok/list': { ...KEY, items: field.records('Item', 'Newest first', ITEM_FIELDS), ...NEXT_PAGE } },
  mutates: false,
  handler: forMember(handle),
}

export const storeList = define<List>({ ...LIST, can: 'store/list', about: 'Lists the items of the key.', root: GRANT })

export const accountList = define<List>({
  ...LIST,
  can: 'account/list',
  about: 'Lists the items of all keys of the account.',
  root: OWN_KEY,
})
