import { field, optional, type Trash, type TrashItem } from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { linkTo } from '../../database/digest.ts'
import { listTrash } from '../../ledger/lists.ts'
import { trashLifetime } from '../../ledger/policy.ts'
import { KEY, KEY_AND_LINK, NEXT_PAGE, PAGE_SIZE, PAGING } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { PRIVATE, ROOT } from '../items.ts'
import { type Answer, type Call, define, forMember } from '../operation.ts'
import { badCursor } from '../refusal.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'

/** The `added` and the digest of the last item of a page. */
const CURSOR = /^(\d{1,15})-([0-9a-f]{64})$/

async function handle(
  { database: { sql }, index, policy, now }: Needs<'database' | 'index' | 'policy' | 'now'>,
  { op }: Call<Trash>,
  { account }: Member,
): Promise<Answer> {
  const { cursor, limit = PAGE_SIZE } = op
  const [, added, digest] = CURSOR.exec(cursor ?? '') ?? []
  const after = digest ? { added: Number(added), digest } : undefined
  if (cursor !== undefined && !after) return badCursor(op)
  const lifetime = trashLifetime(policy)
  const rows = await listTrash(sql, { account, since: now() - lifetime, after, limit: limit + 1 })
  const [page, last] = [rows.slice(0, limit), rows.length > limit ? rows[limit - 1] : undefined]
  const digests = page.map((row) => row.digest)
  const described = page.length > 0 ? await index.describe(account, digests) : undefined
  const items = page.map(({ did, digest, name, private: isPrivate, ...times }): TrashItem => {
    const root = described?.get(digest)?.root
    return {
      with: did,
      link: linkTo(digest),
      ...times,
      erased: times.removed + lifetime,
      ...(root && { root }),
      ...(name !== null && { name }),
      ...(isPrivate && { private: true }),
    }
  })
  return { can: 'ok/trash', with: op.with, items, ...(last && { cursor: `${last.added}-${last.digest}` }) }
}

export const trash = define<Trash>({
  can: 'account/trash',
  about: 'Lists what the account has removed and can restore.',
  fields: { ...KEY, ...PAGING },
  results: {
    'ok/trash': {
      ...KEY,
      items: field.records('TrashItem', 'What was added earliest comes first', {
        ...KEY_AND_LINK,
        ...ROOT,
        size: field.size('The bytes of the CAR'),
        name: optional(field.name('Its label')),
        added: field.number('When the account first added it'),
        ...PRIVATE,
        removed: field.number('When it was removed'),
        erased: field.number('When it is erased at the latest'),
      }),
      ...NEXT_PAGE,
    },
  },
  root: OWN_KEY_BY_NAME,
  mutates: false,
  handler: forMember(handle),
})
