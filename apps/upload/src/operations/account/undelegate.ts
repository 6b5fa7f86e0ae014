import { and, eq } from 'drizzle-orm'
import { cidText, refuse, type Undelegate } from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { delegations } from '../../database/schema/delegations.ts'
import { recordRevocation } from '../access/revocations.ts'
import { actorOf } from '../actor.ts'
import type { Needs } from '../dependencies.ts'
import { type Answer, type Call, define, forMember } from '../operation.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { KEY_AND_UCAN } from './delegation-records.ts'

/** A revocation cannot be undone, so a repeat has nothing left to do. The record stays, to tell a repeat the same. */
async function handle(
  deps: Needs<'database' | 'limits' | 'now'>,
  call: Call<Undelegate>,
  { account }: Member,
): Promise<Answer> {
  const [{ database, limits }, { op, context }] = [deps, call]
  const [record] = await database.orm
    .select()
    .from(delegations)
    .where(and(eq(delegations.account, account), eq(delegations.cid, cidText(op.ucan))))
  if (!record) return refuse('not-found', op, 'The account has no delegation with this ID on record.')

  // In its issuer's name, since a revocation holds only in paths where the revoker has a role.
  const { identity, issuer, expires } = record
  const allowance = { payer: account, most: limits.revocations }
  const event = { account, by: actorOf(call), token: record.cid, name: record.name ?? undefined }
  if (await recordRevocation(deps, { identity, expires: expires ?? undefined }, issuer, [allowance], event)) {
    const message = `The limit of ${allowance.most} revoked UCANs that have not expired is reached. Unlink ${issuer} instead.`
    return refuse('too-large', op, message)
  }
  context.auth.addRevocation(identity, issuer)
  return { can: 'ok/undelegate', with: op.with, ucan: op.ucan }
}

export const undelegate = define<Undelegate>({
  can: 'account/undelegate',
  about: 'Revokes a recorded delegation, whichever key of the account issued it.',
  fields: KEY_AND_UCAN,
  results: { 'ok/undelegate': KEY_AND_UCAN },
  root: OWN_KEY_BY_NAME,
  mutates: true,
  // Even a blocked account may take back what it gave.
  whenBlocked: true,
  handler: forMember(handle),
})
