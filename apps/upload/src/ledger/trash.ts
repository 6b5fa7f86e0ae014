// Moves items into the trash and out of it.
import { BY_SERVICE, type NewEvent } from '../database/events.ts'
import { additionsOf, isUnder, leaveItem, ownersAddition, shownAddition, withoutDefault } from './additions.ts'
import { abandonUploads, earliestListing, endNeedlessUploads, endUpload, relabel, setItem } from './holdings.ts'
import { ACCOUNT_LIMITS, type Policy, trashLifetime } from './policy.ts'
import { type Addition, type Holding, type Item, type Listing, OWNER, type TrashEntry } from './rows.ts'
import type { LedgerState } from './state.ts'

/**
 * Until when something that was removed is kept, whatever else enters the trash. What had been stored for a grace period
 * is kept for the whole trash period: an account cannot produce more of that than one quota in each grace period.
 */
export function keptUntil(stored: number, removed: number, policy: Policy): number {
  return removed + (removed - stored >= policy.gracePeriod ? trashLifetime(policy) : policy.gracePeriod)
}

const rememberedIn = ({ additions, stored }: TrashEntry): readonly Addition[] => additions ?? [ownersAddition(stored)]

/** Those of an earlier removal stay, so that no token erases the `meta` of others by adding and removing the content. */
function additionsToRemember(old: TrashEntry | undefined, item: Item): TrashEntry['additions'] {
  const all = [...(old ? rememberedIn(old) : []), ...additionsOf(item)]
  // They will get new rows: after a backup has been restored, their numbers may have been given out again.
  const latest = [...new Map(all.map((addition) => [addition.uploader, { ...addition, seq: null }])).values()]
  return withoutDefault(latest).length > 0 ? latest.slice(0, 2 * ACCOUNT_LIMITS.itemAdditions) : null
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
    additions: isLast ? additionsToRemember(old, item) : old ? old.additions : [],
  }
}

function unlist(state: LedgerState, holding: Holding, key: number): void {
  const { item, trash } = holding
  const listing = item?.listings.get(key)
  if (!item || !listing) return
  state.update(holding, () => {
    holding.trash = trashLifetime(state.policy) > 0 ? trashEntry(state, trash, item, key, listing) : undefined
    item.listings.delete(key)
    if (item.listings.size > 0) return
    holding.item = undefined
    endNeedlessUploads(holding)
  })
}

/** Takes the content off the list of `key`. An item that no other key lists goes to the trash. */
export function removeFromKey(state: LedgerState, holding: Holding, key: number, by: NewEvent['by'] = key): void {
  abandonUploads(state, holding, holding.uploads.values(), key)
  const { item } = holding
  if (item?.listings.has(key) && item.listings.size === 1) {
    state.emit(holding, 'item.removed', by, { name: earliestListing(item).name, meta: shownAddition(item).meta })
  }
  unlist(state, holding, key)
}

/** Removes what was added under all these tokens. The item goes to the trash unless others have added it too. */
export function removeAdditions(state: LedgerState, holding: Holding, tokens: readonly string[], by: string): void {
  for (const upload of [...holding.uploads.values()])
    if (isUnder(upload.addition, tokens)) endUpload(state, holding, upload)
  const { item } = holding
  const leaving = item?.additions.filter((addition) => isUnder(addition, tokens)) ?? []
  if (!item || leaving.length === 0) return
  if (leaving.length < item.additions.length) {
    leaveItem(state, holding, leaving, by)
    return
  }
  for (const { name, meta } of leaving) state.emit(holding, 'item.removed', by, { name, meta })
  for (const key of [...item.listings.keys()]) unlist(state, holding, key)
}

/** The trash entry, if it can still be restored. */
export function restorable({ now, policy }: LedgerState, { trash }: Holding): TrashEntry | undefined {
  return trash && trash.removed !== null && now < trash.removed + trashLifetime(policy) ? trash : undefined
}

/** The item gets back its name, its visibility, its additions and its position in lists. */
export function restoreItem(state: LedgerState, holding: Holding, entry: TrashEntry, by: string): void {
  if (!state.contents.has(holding.digest)) throw new TypeError('An item in the trash has no record of its bytes')
  const { key, seq, name, added, size } = entry
  const listings = new Map([[key, { seq, name, added }]])
  const additions = entry.additions ?? []
  const item = { uploader: OWNER, size, private: entry.private, budgets: [], listings, stored: state.now, additions }
  state.emit(holding, 'item.restored', by, { name, size, private: item.private, meta: shownAddition(item).meta })
  entry.additions = []
  setItem(state, holding, item)
}

/** A delegate that uploads a removed item takes it out of the trash. A Restore then still brings back its name and its additions. */
export function restoreName(state: LedgerState, holding: Holding, by: string): void {
  const { item, trash } = holding
  if (!item || !trash || item.uploader === OWNER || item.stored <= trash.stored) return
  relabel(state, holding, { name: trash.name ?? undefined })
  const known = new Set(item.additions.map(({ uploader }) => uploader))
  const missing = rememberedIn(trash).filter(({ uploader }) => !known.has(uploader))
  state.update(holding, () => {
    item.additions = withoutDefault([...missing, ...item.additions])
    trash.additions = []
  })
  state.emit(holding, 'item.restored', by, { name: trash.name, meta: shownAddition(item).meta })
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
  if (!holding.trash) state.emit(holding, 'item.erased', BY_SERVICE, { name: trash.name })
}

/** Erases an evictable entry if the account's evictable entries exceed its quota. */
export function evictEntry(state: LedgerState, holding: Holding): void {
  const { account, trash } = holding
  if (!trash?.evictable || account.trashed <= account.limit) return
  state.update(holding, () => {
    holding.trash = undefined
  })
  state.emit(holding, 'item.erased', BY_SERVICE, { name: trash.name })
}
