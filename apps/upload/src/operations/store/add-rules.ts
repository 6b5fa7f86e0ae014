// What an Add does to the ledger. A delegate's Add changes only the upload that its own delegation opened.
import { randomUUID } from 'node:crypto'
import { type Abandoned, type Add, type Meta, mergeMeta, type Refusal, refuse } from '#protocol'
import { isUnder, joinItem, ownersAddition } from '../../ledger/additions.ts'
import {
  abandonUploads,
  earliestListing,
  endUpload,
  isPublic,
  listItem,
  openUpload,
  storeUpload,
  type UploadRequest,
} from '../../ledger/holdings.ts'
import { PENDING_LIFETIME } from '../../ledger/policy.ts'
import { type Demand, shortageToJoin, shortageToStore } from '../../ledger/quota.ts'
import { type Content, type Item, OWNER, type Target } from '../../ledger/rows.ts'
import type { LedgerState } from '../../ledger/state.ts'
import { contentBlocked, overQuota } from '../refusal.ts'
import { begin, type Intent, replayed } from '../replay.ts'
import { type AddIntent, type Attempt, demandOf, type Rules } from './add-attempt.ts'
import {
  isFull,
  refusalOfAddition,
  refusalOfFields,
  refusalOfReservation,
  refusalOfSize,
  refusalOfTransfer,
  refusalOfUrls,
} from './add-refusals.ts'
import type { Pending } from './need-upload.ts'

export interface Stored extends Target {
  can: 'stored'
  op: Add
  size: number
  blob: string
  added: number
  private: boolean
  /** Whether the account held it before this Add. */
  existing: boolean
  /** Only for a key of the account. */
  name?: string
  /** Of the caller's own addition. */
  meta?: Meta
  /** Whether the caller must not learn anything about the content. */
  concealed: boolean
}

export type Outcome = Stored | (Pending & { damaged?: boolean }) | Abandoned | Refusal

const mayRename = ({ intent: { op, uploader }, repeat }: Attempt): boolean =>
  uploader === OWNER && !op.keepName && !repeat

/** A private item is concealed from every delegate but those that have sent its bytes. */
const isConcealed = (item: Item, { uploader, origin }: AddIntent): boolean =>
  item.private && uploader !== OWNER && uploader !== item.uploader && !origin?.own

function requestOf(attempt: Attempt, { size, budgets }: Partial<Demand>): UploadRequest {
  const { state, intent, rules, reached, repeat } = attempt
  const { op, uploader, key } = intent
  const [expires, due] = [state.now + PENDING_LIFETIME, state.now + rules.pollDelay]
  const isPrivate = reached?.private ?? op.private
  const origin = reached || repeat ? undefined : intent.origin
  const rename = mayRename(attempt)
  return { uploader, key, private: isPrivate, name: op.name, rename, size, budgets, origin, expires, due }
}

/** Opens or renews the caller's upload. One that replaces the damaged bytes of an item is free. */
function requestBytes(attempt: Attempt): Pending | Refusal {
  const { state, intent, rules, holding, upload: old, repeat, reached } = attempt
  const { op, digest } = intent
  const reserved = old?.size ?? 0
  const stated = repeat && old ? undefined : op.size
  const size = stated ?? reserved
  const urlBytes = old?.parts && size !== reserved ? size : Math.max(0, size - reserved)
  const refusal =
    refusalOfTransfer(attempt) ??
    (reached ? undefined : refusalOfReservation(attempt, stated)) ??
    refusalOfUrls(attempt, urlBytes)
  if (refusal) return refusal

  const budgets = reached ? [] : demandOf(attempt, size).budgets
  const upload = openUpload(state, holding, requestOf(attempt, { size: stated, budgets }))
  state.countUrlBytes(holding.account, urlBytes)
  const inParts = op.parts && (upload.parts !== null || size <= rules.limits.partedBytes)
  if (inParts) upload.parts ??= randomUUID()
  const slot = { account: intent.account, digest, upload: upload.id, size: upload.size, private: upload.private }
  return { can: 'pending', slot, parts: (inParts && upload.parts) || undefined, since: state.now }
}

function stored({ state, intent }: Attempt, item: Item, { blob }: Content, existing: boolean): Stored {
  const { op, account, digest, key, uploader } = intent
  const { own } = intent.reach
  const listing = own ? item.additions.find((each) => isUnder(each, [own])) : item.listings.get(key)
  const name = uploader === OWNER ? (listing?.name ?? undefined) : undefined
  const [added, concealed] = [listing?.added ?? state.now, isConcealed(item, intent)]
  return {
    can: 'stored',
    op,
    account,
    digest,
    size: item.size,
    blob,
    added,
    private: item.private,
    existing,
    name,
    meta: item.additions.find((each) => each.uploader === uploader)?.meta,
    concealed,
  }
}

/** The account holds the content already. The Add is recorded beside the others, and only a key renames it. */
function addExisting(attempt: Attempt, item: Item, content: Content): Outcome {
  const { state, intent, rules, holding, upload, repeat, reached } = attempt
  const { op, key, uploader, origin, by } = intent
  const concealed = isConcealed(item, intent)
  // To refuse a wrong size would let a delegate find the right one by trying.
  const wrongSize = concealed && !content.damaged ? undefined : refusalOfSize(op, content, concealed)
  if (wrongSize) return wrongSize
  // A token that has no scope adds for free what the account holds, as it always did.
  const budgets = origin?.own ? demandOf(attempt, item.size).budgets : []
  const shortage = shortageToJoin(holding, { uploader, budgets })
  if (shortage) return overQuota(op, shortage)
  const repair = content.damaged ? requestBytes(attempt) : undefined
  if (repair && repair.can !== 'pending') return repair
  if (upload && !repair) endUpload(state, holding, upload)
  const oldName = (item.listings.get(key) ?? earliestListing(item)).name
  if (uploader === OWNER) listItem(state, holding, key, op.name, mayRename(attempt))
  const name = item.listings.get(key)?.name ?? oldName
  if (name !== oldName) state.emit(holding, 'item.updated', by, { name })
  if ((!repeat || !reached) && !isFull(item, intent, rules)) {
    const meta = mergeMeta(upload?.addition?.meta, origin?.meta)
    joinItem(state, holding, { ...ownersAddition(state.now), ...origin, by, name: op.name ?? null, meta }, budgets)
  }
  return repair ? { ...repair, damaged: true } : stored(attempt, item, content, reached !== undefined)
}

/** Another account holds the content publicly, so no bytes need to be sent. */
function addPublic(attempt: Attempt, content: Content): Outcome {
  const { state, intent, holding } = attempt
  const demand = demandOf(attempt, content.size)
  const shortage = shortageToStore(holding, demand)
  const refusal = refusalOfSize(intent.op, content) ?? (shortage && overQuota(intent.op, shortage))
  if (refusal) return refusal
  const upload = openUpload(state, holding, requestOf(attempt, demand))
  return stored(attempt, storeUpload(state, holding, upload, content), content, false)
}

/** Whether the effect of the first time is still in place. */
function isInEffect({ intent: { key, uploader }, reached, upload }: Attempt): boolean {
  if (reached) return uploader !== OWNER || reached.listings.has(key)
  return upload?.listings.has(key) ?? false
}

export function applyAdd(state: LedgerState, intent: AddIntent, rules: Rules): Outcome {
  const { op, key, digest, uploader } = intent
  const invalid = refusalOfFields(state, intent)
  if (invalid) return invalid
  if (state.blocked.has(digest)) return contentBlocked(op)
  const begun = begin(state, intent, rules.limits)
  if ('can' in begun) return begun
  const { account, repeat } = begun
  const holding = state.holding(account, digest)
  const { item, uploads } = holding
  const own = intent.origin?.own && intent.reach.own
  const reached = !own || item?.additions.some((addition) => isUnder(addition, [own])) ? item : undefined
  const attempt = { state, intent, rules, holding, upload: uploads.get(uploader), repeat, reached }
  if (repeat && !isInEffect(attempt)) return replayed(op)
  const refusal = refusalOfAddition(attempt)
  if (refusal) return refusal
  // An Add never changes the visibility: else a CI job could publish a secret, or take a site down.
  if (op.private && (item ? [item] : [uploads.get(OWNER), attempt.upload]).some((each) => each?.private === false)) {
    return refuse('conflict', op, 'The account has this content publicly. Make it private with account/update.')
  }

  const content = state.contents.get(digest)
  let outcome: Outcome
  if (item && !content) throw new TypeError(`An account holds ${op.link}, of which there is no record`)
  const isAvailable = content !== undefined && isPublic(content) && !content.damaged
  if (item && content && (reached || isAvailable)) outcome = addExisting(attempt, item, content)
  else if (isAvailable) outcome = addPublic(attempt, content)
  // Bytes that no one holds publicly count as absent: else knowing a CID would be enough to take them.
  else outcome = requestBytes(attempt)
  if (!repeat && (outcome.can === 'stored' || outcome.can === 'pending'))
    state.record(account, key, intent.idempotencyKey)
  return outcome
}

/** A delegate drops its own upload, and a key of the account all uploads of `with`. Nothing that is stored is dropped. */
export function abandon(state: LedgerState, intent: Intent<Add>, { limits }: Rules): Abandoned | Refusal {
  const { op, key, digest, uploader } = intent
  if (op.receipt) return refuse('invalid', op, 'An Add that is abandoned has no receipt. Leave out one of the two.')
  const begun = begin(state, intent, limits)
  if ('can' in begun) return begun
  const holding = state.holding(begun.account, digest)
  const uploads = [...holding.uploads.values()].filter(
    (upload) => upload.listings.has(key) && (uploader === OWNER || upload.uploader === uploader),
  )
  if (begun.repeat && uploads.length > 0) return replayed(op)
  abandonUploads(state, holding, uploads, key)
  if (!begun.repeat) state.record(begun.account, key, intent.idempotencyKey)
  return { can: 'ok/abandon', with: op.with, link: op.link }
}
