import { field, optional, type Shares } from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { digestOf, linkTo } from '../../database/digest.ts'
import { isOpen } from '../../database/shares.ts'
import { itemName } from '../../ledger/lists.ts'
import { KEY, NEXT_PAGE, PAGE_SIZE, PAGING } from '../common-fields.ts'
import { pageOf, pageStart } from '../cursor.ts'
import type { Needs } from '../dependencies.ts'
import { type Answer, type Call, define, forMember } from '../operation.ts'
import { badCursor } from '../refusal.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'

type Row = { id: string; seq: number; digest: string; name: string | null; created: number; expires: number }

async function handle(
  { database: { sql }, now }: Needs<'database' | 'now'>,
  { op }: Call<Shares>,
  { account }: Member,
): Promise<Answer> {
  const { link, limit = PAGE_SIZE } = op
  const before = pageStart(op.cursor)
  if (before === undefined) return badCursor(op)
  const found = await sql<Row[]>`
    select id, seq, encode(digest, 'hex') as digest, created, expires,
      ${itemName(sql, sql`s.account`, sql`s.digest`)} as name
    from upload.shares s
    where account = ${account} and kind = 'share' and digest is not null and seq < ${before} and ${isOpen(sql, now())}
      ${link ? sql`and digest = decode(${digestOf(link)}, 'hex')` : sql``}
    order by seq desc limit ${limit + 1}`
  const { rows, next } = pageOf(found, limit)
  const items = rows.map(({ id, digest, name, created, expires }) => ({
    id,
    link: linkTo(digest),
    created,
    expires,
    ...(name !== null && { name }),
  }))
  return { can: 'ok/shares', with: op.with, items, ...next }
}

export const shares = define<Shares>({
  can: 'account/shares',
  about: 'Lists the open share links of the account, without their secrets.',
  fields: { ...KEY, ...PAGING, link: optional(field.car('Only those of this CAR')) },
  results: {
    'ok/shares': {
      ...KEY,
      items: field.records('ShareLink', 'Newest first', {
        id: field.text('Names the link'),
        link: field.car('The CAR that it opens'),
        name: optional(field.name('The label of that CAR')),
        created: field.number('When it was made'),
        expires: field.number('When it ends'),
      }),
      ...NEXT_PAGE,
    },
  },
  root: OWN_KEY_BY_NAME,
  mutates: false,
  handler: forMember(handle),
})
