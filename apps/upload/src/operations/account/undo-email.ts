// The old mailbox takes an account back. The key that asks needs no account, since a thief may have unlinked all keys.
import { type AddressChanged, ATTESTED_FIELDS, type ConfirmUndoEmail, idOf, type Refusal, refuse } from '#protocol'
import type { Queryable, Transaction } from '#server'
import { deleteAccountRow } from '../../database/deletions.ts'
import { recordEvents } from '../../database/events.ts'
import { holdsAnything } from '../../ledger/purge.ts'
import type { Needs } from '../dependencies.ts'
import { type Call, define } from '../operation.ts'
import { accountBlocked } from '../refusal.ts'
import { ATTESTATION } from '../roots.ts'
import { withConfirmation } from './confirmed.ts'
import { endDeletion } from './delete.ts'
import { OK_ADDRESS, setIdentity } from './email.ts'

interface Move {
  seq: number
  account: string
  /** The account's ID now. */
  current: string
  lastIdentified: number
}

/** The earliest move away from an ID that can still be undone. A later one may be a thief's decoy. */
async function findMove(sql: Queryable, id: string, now: number): Promise<Move | undefined> {
  const [move] = await sql<Move[]>`
    select f.seq, f.account, a.identity as current, f.last_identified as "lastIdentified"
    from upload.former_addresses f join upload.accounts a on a.id = f.account
    where f.identity = ${id} and f.expires > ${now} and a.identity <> ${id} order by f.seq limit 1`
  return move
}

async function hasContent(tx: Transaction, account: string): Promise<boolean> {
  const [project] = await tx`select from upload.projects where account = ${account} limit 1`
  return project !== undefined || holdsAnything(tx, account)
}

/** Returns the keys that it has unlinked. */
async function undo(tx: Transaction, { seq, account, current, lastIdentified }: Move, id: string, now: number) {
  await setIdentity(tx, account, current, id)
  // What the mailboxes in between were given ends too: their keys, and their own undo.
  await tx`delete from upload.former_addresses where account = ${account} and seq >= ${seq}`
  const unlinked = await tx<{ did: string }[]>`
    update upload.keys set unlinked = ${now}
    where account = ${account} and identified > ${lastIdentified} and unlinked is null returning did`
  return unlinked.map(({ did }) => did)
}

async function handle(
  deps: Needs<'database' | 'policy' | 'now'>,
  call: Call<ConfirmUndoEmail>,
): Promise<AddressChanged | Refusal> {
  const [{ op }, id, now] = [call, idOf(call.op.as), deps.now()]
  const seen = await findMove(deps.database.sql, id, now)
  return withConfirmation(deps, call, [id, seen?.current ?? id], async (tx, isRepeat) => {
    const done = { can: 'ok/address', with: op.with, as: id } as const
    if (isRepeat) return done
    const move = await findMove(tx, id, now)
    if (!move) return refuse('not-found', op, 'No account was moved from this address, or it is too late to undo it.')
    if (move.current !== seen?.current) return refuse('unavailable', op, 'The account has just moved again. Try again.')

    const accounts = await tx<{ id: string; blocked: boolean }[]>`
      select id, blocked from upload.accounts where id = ${move.account} or identity = ${id} order by id for update`
    if (accounts.some(({ blocked }) => blocked)) return accountBlocked(op)
    // Signing in at the old address makes a new, empty account, which gives way.
    const newer = accounts.find((account) => account.id !== move.account)?.id
    if (newer && (await hasContent(tx, newer))) {
      const message =
        'This address has a new account with content. Sign in to it, move it to another address, and undo again.'
      return refuse('conflict', op, message)
    }
    const [erasing] =
      await tx`select from upload.account_deletions where account = ${move.account} and erased <= ${now} for update`
    if (erasing) return refuse('not-found', op, 'The account has been deleted, and is being erased.')
    if (newer) await deleteAccountRow(tx, newer)
    const { account } = move
    const unlinked = await undo(tx, move, id, now)
    await endDeletion(deps, tx, account)
    const events = unlinked.map((key) => ({ account, type: 'key.unlinked', by: op.with, key }) as const)
    await recordEvents(tx, now, { account, type: 'account.moved', by: op.with, as: id }, events)
    return done
  })
}

export const confirmUndoEmail = define<ConfirmUndoEmail>({
  can: 'confirm/undo-email',
  about: 'Moves an account back to an address that it had within the trash period, once that mailbox has confirmed it.',
  fields: ATTESTED_FIELDS['confirm/undo-email'],
  results: OK_ADDRESS,
  root: ATTESTATION,
  mutates: true,
  whenDeleting: true,
  handler: handle,
})
