import { and, eq, gt } from 'drizzle-orm'
import {
  archive,
  HOUR,
  MINUTE,
  mailAddress,
  type NeedConfirm,
  type Refusal,
  refuse,
  type Ucan,
  unarchive,
} from '#protocol'
import { type Claim, targetOf } from './claim.ts'
import type { OrmTransaction, VerifierDeps } from './dependencies.ts'
import { type Confirmation, confirmations, outbox, requests } from './schema.ts'
import { newCode, secretUrl } from './secrets.ts'
import { limitReached, lockSending } from './send-limits.ts'
import { isSpent } from './spent-claims.ts'

const endOf = (ucan: Ucan): number => ucan.expires ?? Number.POSITIVE_INFINITY

const isOpenFor = ({ address, key, as, purpose, target }: Claimed, now: number) =>
  and(
    eq(confirmations.address, address),
    eq(confirmations.key, key),
    eq(confirmations.as, as),
    eq(confirmations.purpose, purpose),
    eq(confirmations.target, target),
    eq(confirmations.state, 'open'),
    gt(confirmations.expires, now),
  )

/** Records a request and queues its mail, both or neither. */
export function ask(
  { database, now, url }: Pick<VerifierDeps, 'database' | 'now' | 'url'>,
  claim: Claim,
  client: string,
): Promise<NeedConfirm | Refusal> {
  const { ucan, operation, address } = claim
  const claimed = {
    key: operation.with,
    as: operation.as,
    address,
    purpose: operation.can,
    target: targetOf(operation),
  }
  return database.orm.transaction(async (tx) => {
    await lockSending(tx, { address, client })
    const asked = now()
    const [open] = await tx.select().from(confirmations).where(isOpenFor(claimed, asked)).for('update')

    if (await isSpent(tx, ucan, claimed)) {
      return refuse('replayed', operation, 'This UCAN has been confirmed already. Sign a new one, with a nonce.')
    }
    const limit = await limitReached(tx, { address, client }, asked)
    if (limit) {
      const { message, retryAfter } = limit
      const advice = open ? ' A link that this device has already asked for still works.' : ''
      return refuse('rate-limit', operation, message + advice, { retryAfter })
    }

    const expires = Math.min(asked + HOUR, endOf(ucan) - MINUTE)
    const { id: confirmation, code } = open
      ? await join(tx, open, ucan, expires)
      : await begin(tx, { ...claimed, code: (await codeOfOtherHalf(tx, claimed, asked)) ?? newCode() }, ucan, expires)
    const poll = secretUrl(url, 'poll')
    const id = crypto.randomUUID()
    await tx
      .insert(requests)
      .values({ id, confirmation, pollHash: poll.hash, address, client, mail: 'queued', asked, expires })
    await tx.insert(outbox).values({ kind: 'mail', request: id, due: asked })
    return { can: 'need/confirm', with: operation.with, as: operation.as, code, poll: poll.url, expires }
  })
}

type Claimed = Pick<Confirmation, 'key' | 'as' | 'address' | 'purpose' | 'target'>
type Shared = Pick<Confirmation, 'id' | 'code'>

const OTHER_HALF: Partial<Record<Claimed['purpose'], Claimed['purpose']>> = {
  'confirm/old-email': 'confirm/new-email',
  'confirm/new-email': 'confirm/old-email',
}

/** The two confirmations of a change of address share a code, so that the device has just one to show. */
async function codeOfOtherHalf(tx: OrmTransaction, claimed: Claimed, now: number): Promise<string | undefined> {
  const purpose = OTHER_HALF[claimed.purpose]
  if (!purpose) return undefined
  const [other] = await tx
    .select({ code: confirmations.code })
    .from(confirmations)
    .where(
      isOpenFor(
        { ...claimed, purpose, as: claimed.target, address: mailAddress(claimed.target) ?? '', target: claimed.as },
        now,
      ),
    )
  return other?.code
}

async function begin(
  tx: OrmTransaction,
  claimed: Claimed & Pick<Shared, 'code'>,
  ucan: Ucan,
  expires: number,
): Promise<Shared> {
  const id = crypto.randomUUID()
  await tx.insert(confirmations).values({ id, ...claimed, state: 'open', expires, claim: archive(ucan) })
  return { id, code: claimed.code }
}

/** The claim that lasts longest is kept, since it outlasts every link. */
async function join(tx: OrmTransaction, open: Confirmation, ucan: Ucan, expires: number): Promise<Shared> {
  const claim = endOf(ucan) >= endOf(unarchive(open.claim)) ? archive(ucan) : open.claim
  await tx
    .update(confirmations)
    .set({ claim, expires: Math.max(open.expires, expires) })
    .where(eq(confirmations.id, open.id))
  return open
}
