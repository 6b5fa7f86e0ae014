import type { CID } from 'multiformats/cid'
import { CODEC } from '#dag'
import { field, hasSha256, optional, PIN_NAME_MATCHES, PIN_STATUSES, type PinList } from '#protocol'
import { listOf, type Sql } from '#server'
import type { Member } from '../../database/auth-state.ts'
import { parsePin, pinColumns } from '../../network/pins.ts'
import { KEY, NEXT_PAGE, PAGE_SIZE, PAGING } from '../common-fields.ts'
import { pageOf, pageStart } from '../cursor.ts'
import type { Needs } from '../dependencies.ts'
import { type Answer, type Call, define, forMember } from '../operation.ts'
import { badCursor } from '../refusal.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { describePin, listField, oneOf, PIN_FIELDS } from './fields.ts'

/** A CIDv0 and its CIDv1 name the same DAG. */
const spellingsOf = (root: CID): string[] =>
  [root.toV1(), ...(root.code === CODEC.dagPb && hasSha256(root) ? [root.toV0()] : [])].map(String)

function nameMatches(sql: Sql, name: string, match = 'exact') {
  const [column, wanted] = match.startsWith('i') ? [sql`lower(name)`, sql`lower(${name})`] : [sql`name`, sql`${name}`]
  return match.endsWith('exact') ? sql`${column} = ${wanted}` : sql`strpos(${column}, ${wanted}) > 0`
}

function matches(sql: Sql, account: string, { roots, name, match, status, before, after, meta }: PinList) {
  const anyOf = (items: string[]) => sql`any(${listOf(items)}::text::text[])`
  return sql`account = ${account}
    and created < ${before ?? Number.MAX_SAFE_INTEGER} and created > ${after ?? -1}
    ${roots ? sql`and root = ${anyOf(roots.flatMap(spellingsOf))}` : sql``}
    ${name === undefined ? sql`` : sql`and ${nameMatches(sql, name, match)}`}
    ${status ? sql`and status = ${anyOf(status)}` : sql``}
    ${status && !status.includes('pinned') ? sql`and status <> 'pinned'` : sql``}
    ${meta ? sql`and coalesce(meta, '{}') @> ${JSON.stringify(meta)}::text::jsonb` : sql``}`
}

async function handle(
  { database: { sql } }: Needs<'database'>,
  { op }: Call<PinList>,
  { account }: Member,
): Promise<Answer> {
  const { limit = PAGE_SIZE } = op
  const start = pageStart(op.cursor)
  if (start === undefined) return badCursor(op)
  const found = await sql<{ seq: number; count: number }[]>`
    select ${pinColumns(sql)}, created as seq, (select count(*) from upload.pins where ${matches(sql, account, op)})
    from upload.pins where ${matches(sql, account, op)} and created < ${start}
    order by created desc limit ${limit + 1}`
  const { rows, next } = pageOf(found, limit)
  const items = rows.map((row) => describePin(parsePin(row)))
  return { can: 'ok/pins', with: op.with, items, count: rows[0]?.count ?? 0, ...next }
}

export const pinList = define<PinList>({
  can: 'pin/list',
  about: 'Lists the pins of the account that match all the given filters.',
  fields: {
    ...KEY,
    ...PAGING,
    roots: optional(listField(field.cid('A root'), 1, 10, 'Only pins of these roots')),
    name: optional(field.name('Only pins with this name')),
    match: optional(oneOf(PIN_NAME_MATCHES, 'How to compare the name: exact, iexact, partial or ipartial')),
    status: optional(
      listField(oneOf(PIN_STATUSES, 'A status'), 1, PIN_STATUSES.length, 'Only pins with these statuses'),
    ),
    before: optional(field.number('Only pins that were created before this')),
    after: optional(field.number('Only pins that were created after this')),
    meta: optional(field.meta('Only pins whose meta has all these pairs')),
  },
  results: {
    'ok/pins': {
      ...KEY,
      items: field.records('Pin', 'Newest first', PIN_FIELDS),
      count: field.number('How many match, on all pages'),
      ...NEXT_PAGE,
    },
  },
  root: OWN_KEY_BY_NAME,
  mutates: false,
  handler: forMember(handle),
})
