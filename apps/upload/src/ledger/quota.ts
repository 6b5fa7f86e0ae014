// Whether bytes fit an account's quota and a delegation's budgets.
import type { Account, Budget, Holding } from './rows.ts'

/**
 * So many uploads of one content share a reservation, since only one of them will be stored. The number is bounded
 * because each of them may fill the store with parts meanwhile.
 */
export const UPLOADS_PER_RESERVATION = 8

export const freeBytes = ({ limit, used, reserved }: Account): number => limit - used - reserved

function sharedReservation(sizes: number[]): number {
  sizes.sort((a, b) => b - a)
  return sizes.reduce((sum, size, at) => (at % UPLOADS_PER_RESERVATION === 0 ? sum + size : sum), 0)
}

/** An upload beside an item reserves nothing. */
export function reservedFor({ item, uploads }: Holding): number {
  if (item || uploads.size === 0) return 0
  return sharedReservation(Array.from(uploads.values(), ({ size }) => size ?? 0))
}

/** What an uploader wants to reserve or to store. */
export interface Demand {
  uploader: string
  size: number
  budgets: readonly Budget[]
}

/** The limit that a demand exceeds. */
export interface Shortage {
  account: Account
  /** Absent if it is the quota. */
  budget?: Budget
  /** The bytes beyond the uploader's own reservation. It tells nothing of other uploads. */
  needed: number
}

function shortageOf(holding: Holding, { uploader, size, budgets }: Demand, total: number): Shortage | undefined {
  const { account } = holding
  const own = holding.uploads.get(uploader)
  const ownGrowth = size - (own?.size ?? 0)
  if (total - reservedFor(holding) > Math.max(0, freeBytes(account))) return { account, needed: ownGrowth }
  for (const budget of budgets) {
    const needed = own?.budgets.includes(budget) ? ownGrowth : size
    if (needed > Math.max(0, budget.budget - budget.used)) return { account, budget, needed }
  }
  return undefined
}

export function shortageToReserve(holding: Holding, demand: Demand): Shortage | undefined {
  const sizes = [demand.size]
  for (const { uploader, size } of holding.uploads.values()) if (uploader !== demand.uploader) sizes.push(size ?? 0)
  return shortageOf(holding, demand, sharedReservation(sizes))
}

/** An item that the account holds already costs no quota, but each budget pays for it once. */
export function shortageToJoin(
  { account, item, uploads }: Holding,
  { uploader, budgets }: Omit<Demand, 'size'>,
): Shortage | undefined {
  const needed = item?.size ?? 0
  const own = uploads.get(uploader)
  const leftIn = (budget: Budget): number =>
    budget.budget - budget.used + (own?.budgets.includes(budget) ? (own.size ?? 0) : 0)
  const budget = budgets.find((each) => !item?.budgets.includes(each) && needed > leftIn(each))
  return budget && { account, budget, needed }
}

/** Storing the content ends all its uploads, so their whole reservation is available. */
export const shortageToStore = (holding: Holding, demand: Demand): Shortage | undefined =>
  shortageOf(holding, demand, demand.size)
