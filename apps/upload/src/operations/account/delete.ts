// A deletion hides the account at once and erases it after the trash period. Until then it can be cancelled.
import {
  ATTESTED_FIELDS,
  type ConfirmDelete,
  type DeletionState,
  field,
  idOf,
  optional,
  type Reactivate,
  type Refusal,
  refuse,
} from '#protocol'
import type { Queryable } from '#server'
import { announceAccount } from '../../database/announcements.ts'
import { ERASE_JOB } from '../../database/deletions.ts'
import { recordEvents } from '../../database/events.ts'
import { cancel, enqueue } from '../../database/job-queue.ts'
import { trashLifetime } from '../../ledger/policy.ts'
import { actorOf } from '../actor.ts'
import { KEY } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { define, forMember } from '../operation.ts'
import { notConfirmedByOwner } from '../refusal.ts'
import { once } from '../replay.ts'
import { ATTESTATION, OWN_KEY_BY_NAME } from '../roots.ts'
import { withConfirmation } from './confirmed.ts'

const RESULTS = {
  'ok/deletion': { ...KEY, erased: optional(field.number('When the account is erased, if it is being deleted')) },
}

export const confirmDelete = define<ConfirmDelete>({
  can: 'confirm/delete',
  about: "Stops serving the account and erases it after the trash period, once the account's mailbox has confirmed it.",
  fields: ATTESTED_FIELDS['confirm/delete'],
  results: RESULTS,
  root: ATTESTATION,
  mutates: true,
  whenDeleting: true,
  handler: forMember<ConfirmDelete>((deps, call, member) => {
    const [{ op }, { account }, id] = [call, member, idOf(call.op.as)]
    return withConfirmation(deps, call, [id], async (tx, isRepeat): Promise<DeletionState | Refusal> => {
      const [own] = await tx`select from upload.accounts where id = ${account} and identity = ${id} for no key update`
      if (!own) return notConfirmedByOwner(op)
      const [earlier] = await tx<{ erased: number }[]>`
        select erased from upload.account_deletions where account = ${account}`
      if (earlier || isRepeat) return { can: 'ok/deletion', with: op.with, ...earlier }
      const now = deps.now()
      const erased = now + trashLifetime(deps.policy)
      await tx`insert into upload.account_deletions (account, erased) values (${account}, ${erased})`
      await enqueue(tx, [{ kind: ERASE_JOB, key: account, tenant: account, due: erased }])
      await recordEvents(tx, now, { account, type: 'account.deleted', by: op.with })
      return { can: 'ok/deletion', with: op.with, erased }
    })
  }),
})

/** Serves the account again, if it is being deleted. */
export async function endDeletion({ policy }: Needs<'policy'>, tx: Queryable, account: string): Promise<void> {
  const { count } = await tx`delete from upload.account_deletions where account = ${account}`
  await cancel(tx, ERASE_JOB, account)
  if (count > 0 && policy.announces) await announceAccount(tx, account)
}

export const reactivate = define<Reactivate>({
  can: 'account/reactivate',
  about: 'Cancels the deletion of the account, if it is being deleted.',
  fields: KEY,
  results: RESULTS,
  root: OWN_KEY_BY_NAME,
  mutates: true,
  whenDeleting: true,
  // Else a thief could keep the owner from cancelling, by using up the day's events.
  removes: true,
  handler: forMember<Reactivate>((deps, call, { account }) => {
    const done = { can: 'ok/deletion', with: call.op.with } as const
    return once(deps, call, done, async (tx, { now }) => {
      const [deletion] = await tx<{ erased: number }[]>`
        select erased from upload.account_deletions where account = ${account} for update`
      if (!deletion) return done
      if (deletion.erased <= now) {
        return refuse('conflict', call.op, 'It is too late to cancel the deletion: the account is being erased.')
      }
      await endDeletion(deps, tx, account)
      await recordEvents(tx, now, { account, type: 'account.restored', by: actorOf(call) })
      return done
    })
  }),
})
