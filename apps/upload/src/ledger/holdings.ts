// The changes that a holding goes through. Callers have checked the authority, and that the bytes fit.
import { randomUUID } from 'node:crypto'
import { mergeMeta } from '#protocol'
import { BY_OPERATOR } from '../database/events.ts'
import { joinItem, ownersAddition, withoutDefault } from './additions.ts'
import {
  type Addition,
  type Budget,
  type Content,
  type Holding,
  type Item,
  type Listing,
  type Origin,
  OWNER,
  type Upload,
} from './rows.ts'
import { itemAndUploads, type LedgerState } from './state.ts'

/** Whether anyone may read the content, and add it without sending its bytes. */
export const isPublic = ({ holders, privateHolders, withheld }: Content): boolean =>
  holders > privateHolders && !withheld

export interface UploadRequest {
  uploader: string
  key: number
  /** Applies only if the uploader has no upload of this content yet. */
  private?: boolean
  /** Applies only if the key does not list the upload yet, unless `rename` is set. */
  name?: string
  rename?: boolean
  /** What is left out stays as it is. */
  size?: number
  budgets?: readonly Budget[]
  /** Its `meta` is merged into what the upload has. */
  origin?: Origin
  expires: number
  due: number
}

function list({ now }: LedgerState, { listings }: Item | Upload, key: number, name?: string, rename = false): void {
  const listing = listings.get(key)
  if (!listing) listings.set(key, { seq: null, name: name ?? null, added: now })
  else if (rename && name !== undefined) listing.name = name
}

/** Opens the uploader's upload, or renews it. The uploads of others are left alone. */
export function openUpload(state: LedgerState, holding: Holding, request: UploadRequest): Upload {
  const { uploader, key, expires, due, origin } = request
  const upload: Upload = holding.uploads.get(uploader) ?? {
    id: randomUUID(),
    uploader,
    private: request.private === true,
    size: null,
    parts: null,
    overflow: null,
    budgets: [],
    listings: new Map(),
    expires,
    due,
  }
  const { size = upload.size, budgets = upload.budgets } = request
  return state.update(holding, () => {
    // Parts that were cut for another size are useless.
    if (size !== upload.size) upload.parts = null
    Object.assign(upload, { size, budgets, expires, due, overflow: null })
    list(state, upload, key, request.name, request.rename)
    if (origin) {
      const { seq = null, added = state.now, meta } = upload.addition ?? {}
      const name = upload.listings.get(key)?.name ?? null
      upload.addition = { ...origin, seq, added, name, meta: mergeMeta(meta, origin.meta) }
    }
    holding.uploads.set(uploader, upload)
    return upload
  })
}

/** Takes `key` off these uploads, and ends those that no other key lists. */
export function abandonUploads(state: LedgerState, holding: Holding, uploads: Iterable<Upload>, key: number): void {
  const listed = [...uploads].filter(({ listings }) => listings.has(key))
  if (listed.length === 0) return
  state.update(holding, () => {
    for (const { listings, uploader } of listed) {
      listings.delete(key)
      if (listings.size === 0) holding.uploads.delete(uploader)
    }
  })
}

export function endUpload(state: LedgerState, holding: Holding, { uploader }: Upload): void {
  state.update(holding, () => holding.uploads.delete(uploader))
}

/**
 * Turns an upload into the item. What the account's own keys have said of its
 * name and visibility outranks what a delegate has.
 */
export function storeUpload(state: LedgerState, holding: Holding, upload: Upload, content: Content): Item {
  const { uploads, trash } = holding
  const owners = uploads.get(OWNER)
  const item: Item = {
    uploader: upload.uploader,
    size: content.size,
    private: owners ? owners.private : upload.private || trash?.private === true,
    budgets: upload.budgets,
    listings: new Map([...upload.listings, ...(owners?.listings ?? [])]),
    stored: state.now,
    additions: upload.addition ? withoutDefault([upload.addition]) : [],
  }
  const { by, meta, name } = additionOf(state, upload)
  state.emit(holding, 'item.added', by ?? firstKey(upload), { name, meta, size: item.size, private: item.private })
  setItem(state, holding, item, upload)
  return item
}

const firstKey = ({ listings }: Upload): number | undefined => listings.keys().next().value

function additionOf({ now }: LedgerState, upload: Upload): Addition {
  return upload.addition ?? { ...ownersAddition(now), name: upload.listings.values().next().value?.name ?? null }
}

/** Ends the uploads that an item makes needless. A token of scope `own` must still send the bytes. */
export function endNeedlessUploads({ uploads }: Holding, completed?: Upload): void {
  for (const upload of uploads.values()) {
    if (upload === completed || !upload.addition?.own) uploads.delete(upload.uploader)
  }
}

/** Whoever else was uploading the content, and need not prove it, has now added it too. */
export function setItem(state: LedgerState, holding: Holding, item: Item, completed?: Upload): void {
  const others = [...holding.uploads.values()].filter((upload) => upload !== completed && !upload.addition?.own)
  state.update(holding, () => {
    holding.item = item
    endNeedlessUploads(holding, completed)
    if (holding.trash) Object.assign(holding.trash, { removed: null, evictable: false })
  })
  for (const upload of others) joinItem(state, holding, additionOf(state, upload), [], firstKey(upload))
}

/** The listing that gives an item its name where no key is specified. */
export function earliestListing({ listings }: Item): Listing {
  return [...listings.values()].reduce((earliest, listing) => (listing.added < earliest.added ? listing : earliest))
}

/** Lists the item under one more key of the account. Unless `rename` is set, it keeps the name that it has. */
export function listItem(
  state: LedgerState,
  holding: Holding,
  key: number,
  name: string | undefined,
  rename: boolean,
): void {
  const { item } = holding
  const listing = item?.listings.get(key)
  if (!item || (listing && (!rename || name === undefined || name === listing.name))) return
  const wanted = rename ? name : (earliestListing(item).name ?? name)
  state.update(holding, () => list(state, item, key, wanted, rename))
}

/** Sets the name and the visibility under all keys and for all uploaders. What is left out stays. */
export function relabel(state: LedgerState, holding: Holding, label: { name?: string; private?: boolean }): void {
  const { name } = label
  state.update(holding, () => {
    for (const added of itemAndUploads(holding)) {
      added.private = label.private ?? added.private
      if (name !== undefined) for (const listing of added.listings.values()) listing.name = name
    }
    if (name !== undefined && holding.item && holding.trash) holding.trash.name = name
  })
}

/** Permanently removes the item, its uploads and its trash entry. */
export function purge(state: LedgerState, holding: Holding): void {
  const { account, item, trash } = holding
  // An account is blocked while it is deleted, and its events go with it.
  if (!account.blocked && (item || trash?.removed)) {
    const name = item ? earliestListing(item).name : trash?.name
    state.emit(holding, item ? 'item.removed' : 'item.erased', BY_OPERATOR, { name })
  }
  state.update(holding, () => {
    holding.item = undefined
    holding.trash = undefined
    holding.uploads.clear()
  })
}
