import { and, eq, inArray } from 'drizzle-orm'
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
import { accounts, keys } from '../../database/schema/core.ts'
import { KEY } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { type Call, define, forMember } from '../operation.ts'
import { notConfirmedByOwner } from '../refusal.ts'
import { ATTESTATION, OWN_KEY } from '../roots.ts'

async function handle(
  { database, now }: Needs<'database' | 'now'>,
  { op, context }: Call<Unlink | ConfirmUnlink>,
  member: Member,
): Promise<Unlinked | Refusal> {
  const refusal = await database.orm.transaction(async (tx) => {
    // Locked, so that neither key is identified again or unlinked between the check and the effect.
    const both = await tx
      .select()
      .from(keys)
      .where(and(eq(keys.account, member.account), inArray(keys.did, [op.with, op.key])))
      .orderBy(keys.id)
      .for('no key update')
    const [account] = await tx.select({ id: accounts.identity }).from(accounts).where(eq(accounts.id, member.account))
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
    await tx.update(keys).set({ unlinked: now() }).where(eq(keys.id, target.id))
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
