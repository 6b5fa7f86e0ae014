import { eq } from 'drizzle-orm'
import { type AccountInfo, field, type Info, optional, type Refusal, refuse } from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { deletions } from '../../database/schema/accounts.ts'
import { accounts, keys } from '../../database/schema/core.ts'
import { quotaOf } from '../../ledger/policy.ts'
import { reservationsOf } from '../../ledger/reservation.ts'
import { chargeOfProjects } from '../../projects/rows.ts'
import { KEY } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { type Call, define, forMember } from '../operation.ts'
import { OWN_KEY } from '../roots.ts'

async function handle(
  deps: Needs<'database' | 'policy'>,
  { op }: Call<Info>,
  member: Member,
): Promise<AccountInfo | Refusal> {
  const { orm, sql } = deps.database
  const rows = await orm
    .select({ account: accounts, key: keys, erased: deletions.erased })
    .from(accounts)
    .innerJoin(keys, eq(keys.account, accounts.id))
    .leftJoin(deletions, eq(deletions.account, accounts.id))
    .where(eq(accounts.id, member.account))
    .orderBy(keys.identified)
  const { account, erased } = rows[0] ?? {}
  if (!account) return refuse('not-identified', op, `The account of ${op.with} has been deleted.`)
  // `reserved` reports pending items, which the bodies that `PUT /api/files` is receiving are not.
  const [bodies] = await sql<[{ size: number }]>`
    select coalesce(sum(size), 0)::bigint as size from ${reservationsOf(sql, member.account)}`
  const projects = await chargeOfProjects(deps.database.sql, account.id)
  return {
    can: 'ok/info',
    with: op.with,
    as: account.identity,
    used: account.used,
    reserved: Math.max(0, account.reserved - bodies.size),
    ...(projects > 0 && { projects }),
    limit: quotaOf(account, deps.policy),
    ...(typeof erased === 'number' && { erased }),
    keys: rows.map(({ key: { did, identified, unlinked } }) => ({
      did,
      identified: identified ?? 0,
      ...(unlinked !== null && { unlinked }),
    })),
  }
}

export const info = define<Info>({
  can: 'account/info',
  about: 'Tells the usage, the quota and the keys of the account.',
  fields: KEY,
  results: {
    'ok/info': {
      ...KEY,
      as: field.id('The ID of the account'),
      used: field.number('Bytes that are stored'),
      reserved: field.number('Bytes of pending items'),
      projects: optional(field.number('The part of "used" that its projects take, if any')),
      limit: field.number('The quota, in bytes'),
      erased: optional(field.number('When the account is erased, if it is being deleted')),
      keys: field.records('Key', 'Oldest identification first', {
        did: field.key('The key'),
        identified: field.number('When it was last confirmed'),
        unlinked: optional(field.number('When it was unlinked')),
      }),
    },
  },
  root: OWN_KEY,
  mutates: false,
  whenDeleting: true,
  handler: forMember(handle),
})
