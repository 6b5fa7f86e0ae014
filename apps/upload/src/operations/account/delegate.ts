import { type Delegate, refuse } from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { recordEvents } from '../../database/events.ts'
import { actorOf } from '../actor.ts'
import { type Answer, type Call, define, forMember } from '../operation.ts'
import { type OnceDeps, once } from '../replay.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { DELEGATION_FIELDS, delegationOf, insertRecord, isLive, KEY_AND_UCAN } from './delegation-records.ts'

async function handle(deps: OnceDeps, call: Call<Delegate>, { account }: Member): Promise<Answer> {
  const [{ op }, now] = [call, deps.now()]
  const link = delegationOf(call, now)
  if ('can' in link) return link

  const recorded = { can: 'ok/delegate', with: op.with, ucan: op.ucan } as const
  // A record is deleted only when its delegation has ended, so a retry has nothing left to do.
  return once(deps, call, recorded, async (tx) => {
    const most = deps.limits.delegations
    const others = tx`account = ${account} and pool is null and cid <> ${link.id}`
    const isFull = async (): Promise<boolean> =>
      (await tx`select from upload.delegations where ${others} offset ${most - 1} limit 1`).length > 0
    if (await isFull()) {
      await tx`delete from upload.delegations d where ${others} and not (${isLive(tx, now)})`
      if (await isFull()) return refuse('too-large', op, `The account has ${most} delegations on record. Revoke some.`)
    }
    if (await insertRecord(tx, link, { account, name: op.name, created: now })) {
      await recordEvents(tx, now, { account, type: 'token.created', by: actorOf(call), token: link.id, name: op.name })
    }
    return recorded
  })
}

export const delegate = define<Delegate>({
  can: 'account/delegate',
  about: 'Records a delegation that the key has issued, so that any key of the account can list and revoke it.',
  fields: DELEGATION_FIELDS,
  results: { 'ok/delegate': KEY_AND_UCAN },
  root: OWN_KEY_BY_NAME,
  mutates: true,
  token: (op) => op.ucan,
  handler: forMember(handle),
})
