import { HOUR, IDENTIFY_FIELDS, type Identified, type Identify, idOf, type Refusal, refuse, SECOND } from '#protocol'
import type { Transaction } from '#server'
import type { Member } from '../../database/auth-state.ts'
import { isActive } from '../../database/deletions.ts'
import { recordEvents } from '../../database/events.ts'
import { lockIdentities } from '../account/confirmed.ts'
import type { Needs } from '../dependencies.ts'
import { type Call, define } from '../operation.ts'
import { accountBlocked } from '../refusal.ts'
import { ATTESTATION } from '../roots.ts'
import { signupRefusal } from './signup-policy.ts'

/** Counts a sign-up that needed no verifier. Past the limit, returns the seconds to wait. */
async function countSignup(tx: Transaction, client: string, limit: number, now: number): Promise<number | undefined> {
  const [row] = await tx<{ since: number; count: number }[]>`
    insert into upload.signups as s (client, since, count) values (${client}, ${now}, 1)
    on conflict (client) do update set
      since = case when s.since <= ${now - HOUR} then excluded.since else s.since end,
      count = case when s.since <= ${now - HOUR} then 1 else s.count + 1 end
    returning since, count`
  return row && row.count > limit ? Math.ceil((row.since + HOUR - now) / SECOND) : undefined
}

async function handle(
  deps: Needs<'database' | 'policy' | 'now'>,
  { op, path, support, context }: Call<Identify>,
): Promise<Identified | Refusal> {
  const { database, policy } = deps
  const { auth, client } = context
  const [attester, claim] = [path[0]?.ucan.issuer, support[0]?.ucan]
  if (!attester || !claim) throw new TypeError('A permitted Identify has no attestation')
  const id = idOf(op.as)
  const now = deps.now()

  const outcome = await database.sql.begin(async (tx): Promise<Refusal | Member> => {
    // The key may have no row to lock yet.
    // The second lock makes `admin distrust` wait, so that it finds every key that the attester has attested.
    await tx`
      select pg_advisory_xact_lock(hashtextextended(${op.with}, 0)),
        pg_advisory_xact_lock_shared(hashtext('carport attester'), hashtext(${attester}))`
    await lockIdentities(tx, id)
    const [[key], [account], [counted], [distrusted]] = await tx.batch([
      tx<{ id: number; account: string | null; unlinked: number | null }[]>`
        select id, account, unlinked from upload.keys where did = ${op.with}`,
      tx<{ id: string; blocked: boolean; deleting: boolean }[]>`
        select id, blocked, not ${isActive(tx, tx`a.id`)} as deleting from upload.accounts a where identity = ${id}`,
      tx`select from upload.claims where identity = decode(${claim.identity}, 'hex')`,
      tx`select from upload.keys where did = ${attester} and unlinked is not null`,
    ])
    if (distrusted) return refuse('revoked', op, `The key ${attester} is permanently revoked, with all that it issued.`)
    if (key && key.unlinked !== null)
      return refuse('revoked', op, `The key ${op.with} has been unlinked. Use a new key.`)
    if (key?.account && key.account !== account?.id) {
      return refuse('conflict', op, `${op.with} belongs to another account. Use a new key for this one.`)
    }
    if (account?.blocked) return accountBlocked(op)
    const standing = { blocked: false, deleting: account?.deleting ?? false }
    // Sending an old attestation again must not make its key the newest, nor bring a deleted account back.
    if (counted && key?.account) return { id: key.id, account: key.account, ...standing }
    if (counted) return refuse('replayed', op, 'This claim has been used. Sign a new one, with a fresh nonce.')

    const refusal = account ? undefined : await signupRefusal(tx, policy, id)
    if (refusal) return refuse('unauthorized', op, refusal)
    const retryAfter = attester === id ? await countSignup(tx, client, policy.keySignupsPerHour, now) : undefined
    if (retryAfter !== undefined) {
      return refuse('rate-limit', op, 'Too many sign-ups have come from this address. Wait.', { retryAfter })
    }

    // The update changes nothing, but locks the account: the times of its keys must rise strictly, whatever the clocks.
    const [locked] = await tx<[{ id: string }]>`
      with invitation as (delete from upload.invitations where identity = ${id} returning quota)
      insert into upload.accounts (identity, created, quota) values (${id}, ${now}, (select quota from invitation))
      on conflict (identity) do update set created = accounts.created returning id`
    await tx`insert into upload.claims values (decode(${claim.identity}, 'hex'), ${claim.expires ?? null})`
    const [member] = await tx<[{ id: number; account: string }]>`
      insert into upload.keys (did, account, attester, identified)
      select ${op.with}, ${locked.id}, ${attester}, greatest(${now}, max(identified) + 1)
      from upload.keys where account = ${locked.id}
      on conflict (did) do update set account = excluded.account, attester = excluded.attester, identified = excluded.identified
      returning id, account`
    const type = key?.account ? 'key.confirmed' : 'key.added'
    await recordEvents(tx, now, { account: locked.id, type, by: op.with, key: op.with })
    return { ...member, ...standing }
  })
  if ('can' in outcome) return outcome
  auth.members.set(op.with, outcome)
  return { can: 'ok/identify', with: op.with, as: id }
}

export const identify = define<Identify>({
  can: 'access/identify',
  about: 'Puts a key into an account, given the attestation of a trusted verifier.',
  fields: IDENTIFY_FIELDS,
  results: { 'ok/identify': IDENTIFY_FIELDS },
  root: ATTESTATION,
  mutates: true,
  whenDeleting: true,
  handler: handle,
})
