// Moves items into the trash and out of it.
import { abandonUploads, relabel, setItem } from './holdings.ts'
import { type Policy, trashLifetime } from './policy.ts'
import { type Holding, type Item, type Listing, OWNER, type TrashEntry } from './rows.ts'
import type { LedgerState } from './state.ts'

/**
 * Until when something that was removed is kept, whatever else enters the trash. What had been stored for a grace period
 * is kept for the whole trash period: an account cannot produce more of that than one quota in each grace period.
 */
export function keptUntil(stored: number, removed: number, policy: Policy): number {
  return removed + (removed - stored >= policy.gracePeriod ? trashLifetime(policy) : policy.gracePeriod)
}

/** An entry keeps the earliest listing and the longest guarantee, so that adding and removing again weakens neither. */
function trashEntry(
  state: LedgerState,
  old: TrashEntry | undefined,
  item: Item,
  key: number,
  listing: Listing,
): TrashEntry {
  const isLast = item.listings.size === 1
  return {
    ...(old && old.added < listing.added ? old : { ...listing, key }),
    size: item.size,
    private: item.private,
    stored: Math.min(item.stored, old?.stored ?? item.stored),
    removed: isLast ? state.now : null,
    keptUntil: Math.max(old?.keptUntil ?? 0, isLast ? keptUntil(item.stored, state.now, state.policy) : 0),
    evictable: false,
  }
}

/** Takes the content off the list of `key`. An item that no other key lists goes to the trash. */
export function removeFromKey(state: LedgerState, holding: Holding, key: number): void {
  abandonUploads(state, holding, holding.uploads.values(), key)
  const { item, trash } = holding
  const listing = item?.listings.get(key)
  if (!item || !listing) return
  state.update(holding, () => {
    holding.trash = trashLifetime(state.policy) > 0 ? trashEntry(state, trash, item, key, listing) : undefined
    item.listings.delete(key)
    if (item.listings.size > 0) return
    holding.item = undefined
    holding.uploads.clear()
  })
}

/** The trash entry, if it can still be restored. */
export function restorable({ now, policy }: LedgerState, { trash }: Holding): TrashEntry | undefined {
  return trash && trash.removed !== null && now < trash.removed + trashLifetime(policy) ? trash : undefined
}

/** The item gets back its name, its visibility and its position in lists. Pending uploads of it end. */
export function restoreItem(state: LedgerState, holding: Holding, entry: TrashEntry): void {
  if (!state.contents.has(holding.digest)) throw new TypeError('An item in the trash has no record of its bytes')
  const { key, seq, name, added, size } = entry
  const listings = new Map([[key, { seq, name, added }]])
  setItem(state, holding, { uploader: OWNER, size, private: entry.private, budgets: [], listings, stored: state.now })
}

/** A delegate that uploads a removed item takes it out of the trash. A Restore then still brings back its name. */
export function restoreName(state: LedgerState, holding: Holding): void {
  const { item, trash } = holding
  if (!item || !trash || item.uploader === OWNER || item.stored <= trash.stored) return
  relabel(state, holding, { name: trash.name ?? undefined })
}

/** Erases an entry whose trash period is over, and makes one evictable whose guarantee is. */
export function expireEntry(state: LedgerState, holding: Holding): void {
  const { trash } = holding
  if (!trash || trash.removed === null) return
  // Entries from before version 0.3 have no guarantee recorded.
  const until = trash.keptUntil || keptUntil(trash.stored, trash.removed, state.policy)
  state.update(holding, () => {
    holding.trash = restorable(state, holding) && { ...trash, keptUntil: until, evictable: until <= state.now }
  })
}

/** Erases an evictable entry if the account's evictable entries exceed its quota. */
export function evictEntry(state: LedgerState, holding: Holding): void {
  const { account, trash } = holding
  if (!trash?.evictable || account.trashed <= account.limit) return
  state.update(holding, () => {
    holding.trash = undefined
  })
}
