// A change of address takes two confirmations for one key, in either order: by the old mailbox and by the new one.
import {
  type AddressChanged,
  ATTESTED_FIELDS,
  type ConfirmNewEmail,
  type ConfirmOldEmail,
  DAY,
  field,
  idOf,
  inDomains,
  optional,
  type Refusal,
  refuse,
} from '#protocol'
import type { Transaction } from '#server'
import type { Member } from '../../database/auth-state.ts'
import { recordEvents } from '../../database/events.ts'
import { queueNotice } from '../../database/notices.ts'
import { trashLifetime } from '../../ledger/policy.ts'
import { moveMemberships } from '../../projects/members.ts'
import { KEY } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { type Call, define, forMember } from '../operation.ts'
import { notConfirmedByOwner } from '../refusal.ts'
import { ATTESTATION } from '../roots.ts'
import { withConfirmation } from './confirmed.ts'

type Deps = Needs<'database' | 'policy' | 'now'>
type Half = ConfirmOldEmail | ConfirmNewEmail

export const OK_ADDRESS = {
  'ok/address': {
    ...KEY,
    as: field.id('The ID that the account has now'),
    pending: optional(field.flag('Whether the other mailbox has yet to confirm')),
  },
}

/** All but memberships refers to the account by its `id`, and so stays. */
export async function setIdentity(tx: Transaction, account: string, from: string, to: string): Promise<void> {
  await tx`update upload.accounts set identity = ${to} where id = ${account}`
  await moveMemberships(tx, account, from, to)
  await tx`delete from upload.address_changes where account = ${account}`
  // Else the invitation would outlast a deletion of the account.
  await tx`delete from upload.invitations where identity = ${to}`
}

/** Why no account can move to an ID, if there is a reason. Only its mailbox may be told. */
async function obstacleAt(tx: Transaction, { policy }: Deps, id: string): Promise<string | undefined> {
  const [[account], [invitation]] = await tx.batch([
    tx`select from upload.accounts where identity = ${id}`,
    tx`select from upload.invitations where identity = ${id}`,
  ])
  if (account) return 'This address has an account already, so no other can be moved to it.'
  if (invitation || inDomains(id, policy.mailDomains)) return undefined
  return `This service takes addresses only from: ${policy.mailDomains.join(', ')}.`
}

async function move(tx: Transaction, deps: Deps, account: string, from: string, to: string): Promise<void> {
  const now = deps.now()
  const undoUntil = now + trashLifetime(deps.policy)
  await setIdentity(tx, account, from, to)
  await tx`
    insert into upload.former_addresses (account, identity, last_identified, expires)
    select ${account}, ${from}, max(identified), ${undoUntil} from upload.keys where account = ${account}`
  await queueNotice(tx, { kind: 'email-changed', to: from, undoUntil }, now)
}

function handle(deps: Deps, call: Call<Half>, { account }: Member): Promise<AddressChanged | Refusal> {
  const { op } = call
  const byNew = op.can === 'confirm/new-email'
  const [from, to] = byNew ? [idOf(op.from), idOf(op.as)] : [idOf(op.as), idOf(op.to)]
  return withConfirmation(deps, call, [from, to], async (tx, isRepeat): Promise<AddressChanged | Refusal> => {
    const [current] = await tx<{ identity: string }[]>`
      select identity from upload.accounts where id = ${account} for no key update`
    if (!current) return notConfirmedByOwner(op)
    const answer = (as: string): AddressChanged => ({
      can: 'ok/address',
      with: op.with,
      as,
      ...(as !== to && { pending: true }),
    })
    if (isRepeat) return answer(current.identity)
    if (current.identity !== from) return notConfirmedByOwner(op)

    const now = deps.now()
    const [other] = await tx`
      select from upload.address_changes
      where account = ${account} and key = ${op.with} and identity = ${to} and by_new <> ${byNew} and expires > ${now}`
    const obstacle = byNew || other ? await obstacleAt(tx, deps, to) : undefined
    if (obstacle)
      return refuse('conflict', op, byNew ? obstacle : 'The confirmation of the new address is no longer valid.')
    if (other) {
      await move(tx, deps, account, from, to)
      await recordEvents(tx, now, { account, type: 'account.moved', by: op.with, as: to })
      return answer(to)
    }
    await tx`
      insert into upload.address_changes (account, key, identity, by_new, expires)
      values (${account}, ${op.with}, ${to}, ${byNew}, ${now + DAY})
      on conflict (account, key, identity) do update set by_new = excluded.by_new, expires = excluded.expires`
    return answer(from)
  })
}

const half = (can: Half['can'], about: string) =>
  define<Half>({
    ...{ can, about },
    fields: ATTESTED_FIELDS[can],
    results: OK_ADDRESS,
    root: ATTESTATION,
    mutates: true,
    handler: forMember<Half>(handle),
  })

export const confirmOldEmail = half('confirm/old-email', "Records that the account's mailbox agrees to a new address.")
export const confirmNewEmail = half('confirm/new-email', 'Records that a mailbox agrees to become that of the account.')
