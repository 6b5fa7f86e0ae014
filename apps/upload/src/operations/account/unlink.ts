import {
  ATTESTED_FIELDS,
  type ConfirmUnlink,
  field,
  idOf,
  type Refusal,
  refuse,
  type Unlink,
  type Unlinked,
} from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { recordEvents } from '../../database/events.ts'
import { actorOf } from '../actor.ts'
import { KEY } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { type Call, define, forMember } from '../operation.ts'
import { notConfirmedByOwner } from '../refusal.ts'
import { ATTESTATION, OWN_KEY } from '../roots.ts'

async function handle(
  { database, now }: Needs<'database' | 'now'>,
  call: Call<Unlink | ConfirmUnlink>,
  member: Member,
): Promise<Unlinked | Refusal> {
  const { op, context } = call
  const refusal = await database.sql.begin(async (tx) => {
    // Locked, so that neither key is identified again or unlinked between the check and the effect.
    const both = await tx<{ did: string; identified: number | null; unlinked: number | null }[]>`
      select did, identified, unlinked from upload.keys
      where account = ${member.account} and did in (${op.with}, ${op.key}) order by id for no key update`
    const [account] = await tx<
      { id: string }[]
    >`select identity as id from upload.accounts where id = ${member.account}`
    const [actor, target] = [op.with, op.key].map((did) => both.find((key) => key.did === did))
    if (!actor || !target) return refuse('unauthorized', op, `${op.key} is not a key of this account.`)
    if (op.can === 'confirm/unlink' && idOf(op.as) !== account?.id) return notConfirmedByOwner(op)
    if (target.unlinked !== null) return undefined
    if (actor.unlinked !== null) return refuse('revoked', op, `The key ${op.with} has been unlinked.`)
    // A newer key needs the mailbox, so a thief who has only an older key cannot lock out the owner.
    if (op.can === 'account/unlink' && (target.identified ?? 0) > (actor.identified ?? 0)) {
      const message = `${op.key} was identified after this key. Confirm by email again, then unlink it.`
      return refuse('unauthorized', op, message)
    }
    // An unlinked wallet could never again attest a key, so its owner could not recover from a theft.
    if (op.key !== op.with && op.key === account?.id) {
      return refuse('unauthorized', op, `${op.key} is the wallet of this account. Only it can unlink itself.`)
    }
    await tx`update upload.keys set unlinked = ${now()} where did = ${op.key}`
    const by = op.can === 'confirm/unlink' ? op.with : actorOf(call)
    await recordEvents(tx, now(), { account: member.account, type: 'key.unlinked', by, key: op.key })
    return undefined
  })
  if (refusal) return refusal
  context.auth.unlinked.add(op.key)
  return { can: 'ok/unlink', with: op.with, key: op.key }
}

const FIELDS = { ...KEY, key: field.key('The key to unlink') }

export const unlink = define<Unlink>({
  can: 'account/unlink',
  about: 'Permanently revokes a key of the account, with all that it issued.',
  fields: FIELDS,
  results: { 'ok/unlink': FIELDS },
  root: OWN_KEY,
  mutates: true,
  removes: true,
  whenDeleting: true,
  handler: forMember<Unlink>(handle),
})

export const confirmUnlink = define<ConfirmUnlink>({
  can: 'confirm/unlink',
  about: "Unlinks any key of the account, a newer one too, once the account's mailbox has confirmed it.",
  fields: ATTESTED_FIELDS['confirm/unlink'],
  results: { 'ok/unlink': FIELDS },
  root: ATTESTATION,
  mutates: true,
  whenDeleting: true,
  handler: forMember<ConfirmUnlink>(handle),
})
