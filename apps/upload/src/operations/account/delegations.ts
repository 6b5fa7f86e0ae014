import { CID } from 'multiformats/cid'
import { type DelegationRecord, type Delegations, field, optional } from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { KEY, NEXT_PAGE, PAGE_SIZE, PAGING } from '../common-fields.ts'
import { pageOf, pageStart } from '../cursor.ts'
import type { Needs } from '../dependencies.ts'
import { type Answer, type Call, define, forMember } from '../operation.ts'
import { badCursor } from '../refusal.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { isLive } from './delegation-records.ts'

async function handle(
  { database: { sql }, now }: Needs<'database' | 'now'>,
  { op }: Call<Delegations>,
  { account }: Member,
): Promise<Answer> {
  const { limit = PAGE_SIZE } = op
  const before = pageStart(op.cursor)
  if (before === undefined) return badCursor(op)
  const found = await sql<{ cid: string; seq: number; record: string }[]>`
    select cid, seq, json_strip_nulls(json_build_object(
      'issuer', issuer, 'audience', audience, 'abilities', abilities, 'name', name, 'size', size, 'budget', d.budget,
      'used', case when d.budget is not null then coalesce(b.used, 0) end, 'scope', scope, 'project', project, 'meta', meta,
      'created', created, 'expires', expires
    ))::text as record
    from upload.delegations d
      left join upload.budgets b on b.account = d.account and b.identity = encode(d.identity, 'hex')
    where d.account = ${account} and pool is null and seq < ${before} and (${isLive(sql, now())}) <> ${op.ended === true}
    order by seq desc limit ${limit + 1}`
  const { rows, next } = pageOf(found, limit)
  const items = rows.map(({ cid, record }): DelegationRecord => ({ ...JSON.parse(record), ucan: CID.parse(cid) }))
  return { can: 'ok/delegations', with: op.with, items, ...next }
}

export const delegations = define<Delegations>({
  can: 'account/delegations',
  about: 'Lists the recorded delegations of the account that can still be used.',
  fields: { ...KEY, ...PAGING, ended: optional(field.flag('List those that were revoked instead, until they expire')) },
  results: {
    'ok/delegations': {
      ...KEY,
      items: field.records('Delegation', 'Newest first', {
        ucan: field.token('The delegation'),
        issuer: field.key('The key of the account that issued it'),
        audience: field.text('The DID that it was issued to'),
        abilities: { type: 'list', of: { type: 'string' }, about: 'Such as store/add' },
        name: optional(field.name('Its label')),
        size: optional(field.number('The bytes of the largest CAR that it may add')),
        budget: optional(field.number('The bytes that it, and all below it, may have stored or pending')),
        scope: optional(field.text('"own" or "account". Without it, it reaches the items of its issuer')),
        project: optional(field.text('The ID of the one project that it is for')),
        meta: optional(field.meta('It is put on all that it adds')),
        used: optional(field.number('The bytes of the budget that are used')),
        created: field.number('When it was recorded'),
        expires: optional(field.number('When it ends')),
      }),
      ...NEXT_PAGE,
    },
  },
  root: OWN_KEY_BY_NAME,
  mutates: false,
  // Else a blocked account could not find what it wants to take back.
  whenBlocked: true,
  handler: forMember(handle),
})
