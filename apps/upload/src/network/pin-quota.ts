// Whether the bytes of a pin fit the quota, and the limits of the token that asked for it.
import type { AccountLimits } from '../ledger/policy.ts'
import { type Demand, shortageToReserve } from '../ledger/quota.ts'
import type { Holding } from '../ledger/rows.ts'
import type { LedgerState } from '../ledger/state.ts'
import { PinFailed, type PinRow } from './pins.ts'

/** Checks that the pin may reserve `size` bytes in all, and counts the new ones against `urlQuotas`. Throws `PinFailed`. */
export function chargePin(
  state: LedgerState,
  holding: Holding,
  pin: PinRow,
  size: number,
  { urlQuotas, partedBytes }: AccountLimits,
): Demand {
  const { account } = holding
  const { uploader, maxSize = Number.POSITIVE_INFINITY } = pin.requester
  if (size > maxSize)
    throw new PinFailed(`The DAG is larger than the ${maxSize} bytes that its token or request allows.`)
  if (size > partedBytes) throw new PinFailed(`The DAG is larger than the ${partedBytes} bytes that an item can have.`)
  const demand = { uploader, size, budgets: pin.requester.budgets.map((caveat) => state.budget(account, caveat)) }
  const shortage = shortageToReserve(holding, demand)
  if (shortage) {
    const limit = shortage.budget
      ? `its token's budget of ${shortage.budget.budget} bytes`
      : `the account's quota of ${account.limit} bytes`
    throw new PinFailed(`The DAG has at least ${size} bytes, and does not fit what is left of ${limit}.`)
  }
  const growth = size - pin.size
  if (state.urlBytes(account) + growth > urlQuotas * account.limit)
    throw new PinFailed(`The account has stored ${urlQuotas} times its quota within an hour (urlQuotas). Pin it later.`)
  state.countUrlBytes(account, growth)
  return demand
}
