// What an Add does to the ledger. A delegate's Add changes only the upload that its own delegation opened.
import { randomUUID } from 'node:crypto'
import {
  type Abandoned,
  type Add,
  HOUR,
  LIMITS,
  type Meta,
  mergeMeta,
  metaProblem,
  type Refusal,
  refuse,
  SECOND,
} from '#protocol'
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
import { type AccountLimits, PENDING_LIFETIME } from '../../ledger/policy.ts'
import { type Demand, shortageToJoin, shortageToReserve, shortageToStore } from '../../ledger/quota.ts'
import {
  type Content,
  type Holding,
  type Item,
  type Origin,
  OWNER,
  type Target,
  type Upload,
} from '../../ledger/rows.ts'
import type { LedgerState } from '../../ledger/state.ts'
import { DISK_FULL } from '../../store/space.ts'
import type { Needs } from '../dependencies.ts'
import { contentBlocked, overQuota } from '../refusal.ts'
import { begin, type Intent, replayed } from '../replay.ts'
import type { Pending } from './need-upload.ts'

export interface Rules {
  limits: AccountLimits
  /** Milliseconds after an Add until a background job first polls its upload. */
  pollDelay: number
  freeDiskBytes: number
}

export async function rulesOf({ limits, uploads, store }: Needs<'limits' | 'uploads' | 'store'>): Promise<Rules> {
  const freeDiskBytes = (await store.space?.available()) ?? Number.POSITIVE_INFINITY
  return { limits, pollDelay: uploads.pollDelay, freeDiskBytes }
}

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

export type AddIntent = Intent<Add> & { origin?: Origin }

/** An Add, with the locked rows that it is about. */
interface Attempt {
  state: LedgerState
  intent: AddIntent
  rules: Rules
  holding: Holding
  /** The caller's own upload. */
  upload: Upload | undefined
  /** A repeat must not undo what later Adds said of the name, the size or the budgets. */
  repeat: boolean
  /** The item, unless the caller has the scope `own` and did not add it. */
  reached: Item | undefined
}

const mayRename = ({ intent: { op, uploader }, repeat }: Attempt): boolean =>
  uploader === OWNER && !op.keepName && !repeat

/** A private item is concealed from every delegate but those that have sent its bytes. */
const isConcealed = (item: Item, { uploader, origin }: AddIntent): boolean =>
  item.private && uploader !== OWNER && uploader !== item.uploader && !origin?.own

function demandOf({ state, intent, holding, upload, repeat }: Attempt, size: number): Demand {
  const budgets = upload && repeat ? upload.budgets : intent.budgets.map((one) => state.budget(holding.account, one))
  return { uploader: intent.uploader, size, budgets }
}

function requestOf(attempt: Attempt, { size, budgets }: Partial<Demand>): UploadRequest {
  const { state, intent, rules, reached, repeat } = attempt
  const { op, uploader, key } = intent
  const [expires, due] = [state.now + PENDING_LIFETIME, state.now + rules.pollDelay]
  const isPrivate = reached?.private ?? op.private
  const origin = reached || repeat ? undefined : intent.origin
  const rename = mayRename(attempt)
  return { uploader, key, private: isPrivate, name: op.name, rename, size, budgets, origin, expires, due }
}

function refusalOfFields({ policy }: LedgerState, { op, budgets }: Intent<Add>): Refusal | undefined {
  if (op.size !== undefined) return undefined
  const who = policy.requireSize ? 'This service' : op.parts ? 'An upload in parts' : budgets.length > 0 && 'A budget'
  return who ? refuse('invalid', op, `${who} needs the field "size" in store/add: the bytes of the CAR.`) : undefined
}

function refusalOfAddition({ intent, holding: { item }, upload, rules, repeat }: Attempt): Refusal | undefined {
  const { op, origin } = intent
  if (!origin || repeat) return undefined
  const old = item?.additions.find(({ uploader }) => uploader === origin.uploader)
  const problem = origin.meta && metaProblem(mergeMeta((old ?? upload?.addition)?.meta, origin.meta))
  if (problem) return refuse('invalid', op, `With the pairs of the token and of earlier Adds, the "meta" ${problem}.`)
  if (!item || !isFull(item, intent, rules) || !(origin.own || origin.meta)) return undefined
  return refuse('too-large', op, `${rules.limits.itemAdditions} tokens have added this content, which is the limit.`)
}

const isFull = ({ additions }: Item, { uploader }: AddIntent, { limits }: Rules): boolean =>
  uploader !== OWNER &&
  additions.length >= limits.itemAdditions &&
  !additions.some((each) => each.uploader === uploader)

function refusalOfSize(op: Add, { size }: Content, concealed = false): Refusal | undefined {
  if (op.size === undefined || op.size === size) return undefined
  return refuse(
    'invalid',
    op,
    `The field "size" says ${op.size}, but this content has ${concealed ? 'another size' : `${size} bytes`}.`,
  )
}

function refusalOfTransfer({ intent: { op }, upload, rules: { limits } }: Attempt): Refusal | undefined {
  const { size = 0 } = op
  if (!op.parts && size > LIMITS.contentBytes) {
    return refuse('too-large', op, `One PUT can have at most ${LIMITS.contentBytes} bytes (4 GiB). Ask for "parts".`)
  }
  // An upload that is under way keeps its part size, whatever the setting is now.
  if (op.parts && size > limits.partedBytes && !(upload?.parts && upload.size === size)) {
    return refuse('too-large', op, `A CAR can have at most ${limits.partedBytes} bytes here. Split it.`)
  }
  return undefined
}

/** `urlBytes` is what new URLs would be issued for. */
export function refusalOfUrls(
  {
    state,
    intent,
    holding,
    upload,
    rules,
  }: Omit<Attempt, 'intent' | 'repeat' | 'reached'> & { intent: { op: Omit<Add, 'can'>; uploader: string } },
  urlBytes: number,
): Refusal | undefined {
  const [{ op, uploader }, { account }, { limits }] = [intent, holding, rules]
  if (urlBytes > Math.max(0, rules.freeDiskBytes)) {
    return refuse('unavailable', op, DISK_FULL.message, { retryAfter: DISK_FULL.retryAfter })
  }
  if (!upload && account.pending >= limits.pendingAdds) {
    const message = `The account has ${limits.pendingAdds} Adds that wait for their bytes. Upload or remove some.`
    return refuse('rate-limit', op, message, { retryAfter: 60 })
  }
  if (!upload && uploader !== OWNER && holding.uploads.size >= limits.contentUploads) {
    const message = `The account has ${limits.contentUploads} pending uploads of this content. Wait for one of them.`
    return refuse('rate-limit', op, message, { retryAfter: 10 })
  }
  const isNew = urlBytes > 0 || (op.parts && !upload?.parts)
  if (isNew && state.urlBytes(account) + urlBytes > limits.urlQuotas * account.limit) {
    const message = `The account has had upload URLs for ${limits.urlQuotas} times its quota within an hour. Wait.`
    return refuse('rate-limit', op, message, { retryAfter: Math.ceil((account.urlsSince + HOUR - state.now) / SECOND) })
  }
  return undefined
}

function refusalOfReservation(attempt: Attempt, stated: number | undefined): Refusal | undefined {
  const { state, intent, holding, upload } = attempt
  if (upload?.overflow && stated === undefined) {
    const shortage = shortageToStore(holding, demandOf(attempt, upload.overflow))
    // This is reported only once: those bytes may have been wrong, and the right ones may fit.
    state.update(holding, () => Object.assign(upload, { overflow: null }))
    if (shortage) return overQuota(intent.op, shortage)
  }
  // A new Add without a size needs one free byte, and reserves none.
  const shortage = shortageToReserve(holding, demandOf(attempt, stated ?? (upload ? (upload.size ?? 0) : 1)))
  return shortage && overQuota(intent.op, shortage)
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
