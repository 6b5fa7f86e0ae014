import { CID } from 'multiformats/cid'
import { DAY, type Fault, type Operation, type Refusal, refuse, SECOND } from '#protocol'
import { dayOf, type EventCount } from '../database/events.ts'
import type { Shortage } from '../ledger/quota.ts'

type About = { with: string; link?: CID }

export function refusalOf({ code, message, missing }: Fault, op: Operation): Refusal {
  return refuse(code, op, message, missing && { missing: missing.map((id) => CID.parse(id)) })
}

export const notIdentified = (op: About): Refusal =>
  refuse('not-identified', op, `${op.with} has no account. Sign up first, with access/identify.`)

export const notHeld = (op: Required<About>): Refusal =>
  refuse('not-found', op, `The account does not hold ${op.link}.`)

export const accountBlocked = (op: About): Refusal =>
  refuse('blocked', op, 'The operator of this service has blocked this account.')

export const accountDeleting = (op: About): Refusal =>
  refuse('blocked', op, 'This account is being deleted. To keep it, run `carport account delete --cancel`.')

export const notConfirmedByOwner = (op: About): Refusal =>
  refuse('unauthorized', op, `${op.with} is not a key of the account that confirmed.`)

export const contentBlocked = (op: About): Refusal =>
  refuse('blocked', op, 'The operator of this service has blocked this content.')

export const badCursor = (op: About): Refusal =>
  refuse('invalid', op, 'The field "cursor" must be the cursor of the page before.')

/** The last tenth is kept for the keys of the account, so that no token or member can stop its owner. */
export function overEventLimit(
  op: About,
  events: EventCount | undefined,
  { isDelegate, limit, now }: { isDelegate: boolean; limit: number; now: number },
): Refusal | undefined {
  const most = Math.ceil(isDelegate ? 0.9 * limit : limit)
  if (!events || events[1] < most || events[0] < dayOf(now)) return undefined
  const message = `The account has had ${most} changes today. Until midnight UTC it can only remove and revoke.`
  return refuse('rate-limit', op, message, { retryAfter: Math.ceil((DAY - (now % DAY)) / SECOND) })
}

export function overQuota(op: About, { account, budget, needed }: Shortage): Refusal {
  if (budget) {
    const message = `${needed} more bytes would exceed the delegation's budget: ${budget.used} of its ${budget.budget} bytes are used.`
    return refuse('quota', op, message, { used: budget.used, limit: budget.budget })
  }
  const { used, reserved, limit } = account
  const usage = `${used} of its ${limit} bytes are used, ${reserved} reserved and ${Math.max(0, limit - used - reserved)} left`
  const message = `${needed} more bytes would exceed the account's quota: ${usage}. Remove something, or ask for a larger quota.`
  return refuse('quota', op, message, { used, limit })
}
