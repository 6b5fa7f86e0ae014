// What an Add does to the ledger. The first rule that applies decides.

import { randomUUID } from 'node:crypto'
import { type Abandoned, type Add, HOUR, LIMITS, type Refusal, refuse, SECOND } from '#protocol'
import type { Target } from '../../ledger/arrive.ts'
import { PENDING_LIFETIME } from '../../ledger/policy.ts'
import type { Account, Budget, Entry } from '../../ledger/rows.ts'
import { isPublic, type LedgerState, room, roomOf } from '../../ledger/state.ts'
import { DISK_FULL } from '../../store/space.ts'
import type { Needs } from '../dependencies.ts'
import { contentBlocked, noRoom } from '../refusal.ts'
import { begin, type Intent, replayed } from '../replay.ts'
import type { Pending } from './need-upload.ts'

export type Rules = Needs<'policy' | 'limits'> & { pollDelay: number; diskRoom: number }

export interface Stored extends Target {
  can: 'stored'
  op: Add
  size: number
  added: number
  private: boolean
}

export type Outcome = Stored | Pending | Abandoned | Refusal

/** An Add, with the locked rows that it is about. */
interface Attempt {
  state: LedgerState
  intent: Intent<Add>
  account: Account
  found: Entry | undefined
  repeat: boolean
  /** Those that the item is charged to, if the Add goes through. */
  budgets: readonly Budget[]
}

function refusalOfFields({ op, budgets }: Intent<Add>, { policy }: Rules): Refusal | undefined {
  if (op.size !== undefined) return undefined
  const who = policy.requireSize ? 'This service' : op.parts ? 'An upload in parts' : budgets.length > 0 && 'A budget'
  return who ? refuse('invalid', op, `${who} needs the field "size" in store/add: the bytes of the CAR.`) : undefined
}

function refusalOfTransfer({ intent: { op }, found }: Attempt, { limits }: Rules): Refusal | undefined {
  const { size = 0 } = op
  if (!op.parts && size > LIMITS.contentBytes) {
    return refuse('too-large', op, `One PUT can have at most ${LIMITS.contentBytes} bytes (4 GiB). Ask for "parts".`)
  }
  // An upload that is under way keeps its part size, whatever the setting is now.
  if (op.parts && size > limits.partedBytes && !(found?.parts && found.size === size)) {
    return refuse('too-large', op, `A CAR can have at most ${limits.partedBytes} bytes here. Split it.`)
  }
  return undefined
}

/** Whether an item of this size fits the quota and every budget. */
function refusalOfSize({ intent: { op }, account, found, budgets }: Attempt, size: number): Refusal | undefined {
  const growth = size - (found?.size ?? 0)
  if (growth > 0 && growth > room(account)) return noRoom(op, account, growth)
  for (const charged of budgets) {
    const { used, budget } = charged
    const needed = found?.budgets.includes(charged) ? growth : size
    if (needed <= 0 || needed <= budget - used) continue
    const message = `The delegation has no room for ${needed} more bytes: ${used} of its budget of ${budget} are used.`
    return refuse('quota', op, message, { used, limit: budget })
  }
  return undefined
}

/** `urlBytes` is what new URLs would be issued for. */
function refusalOfUrls(
  { state, intent: { op }, account, found }: Attempt,
  urlBytes: number,
  { limits, diskRoom }: Rules,
): Refusal | undefined {
  if (urlBytes > Math.max(0, diskRoom))
    return refuse('unavailable', op, DISK_FULL.message, { retryAfter: DISK_FULL.retryAfter })
  if (!found && account.pending >= limits.pendingAdds) {
    const message = `The account has ${limits.pendingAdds} Adds that wait for their bytes. Upload or remove some.`
    return refuse('rate-limit', op, message, { retryAfter: 60 })
  }
  const isNew = urlBytes > 0 || (op.parts && !found?.parts)
  if (isNew && state.urlBytes(account) + urlBytes > limits.urlQuotas * account.limit) {
    const message = `The account has had upload URLs for ${limits.urlQuotas} times its quota within an hour. Wait.`
    return refuse('rate-limit', op, message, { retryAfter: Math.ceil((account.urlsSince + HOUR - state.now) / SECOND) })
  }
  return undefined
}

/** The entry, held by this key. A repeat must not undo what later Adds said of name and size. */
function accept({ state, intent: { op, key, digest, place }, account, found, repeat, budgets }: Attempt): Entry {
  const entry = found ?? state.open(account, digest, op.private === true)
  if (repeat) return entry
  state.hold(entry, key, op.name)
  state.chargeTo(entry, budgets)
  state.remember(account, key, place)
  return entry
}

function awaitBytes(attempt: Attempt, rules: Rules): Pending | Refusal {
  const { state, intent, account, found, repeat } = attempt
  const { op, digest } = intent
  const reserved = found?.size ?? 0
  const stated = repeat ? undefined : op.size
  const overflow = stated === undefined ? (found?.overflow ?? 0) - reserved : 0
  if (found && overflow > 0 && overflow > roomOf(found)) {
    // Said once: those bytes may have been wrong ones, and the right ones may fit.
    found.overflow = null
    state.touch(found)
    return refusalOfSize(attempt, reserved + overflow) ?? noRoom(op, account, overflow)
  }
  // A new Add without a size needs one free byte, and reserves none.
  const size = stated ?? (found ? reserved : 1)
  const startsOver = Boolean(found?.parts) && size !== reserved
  const urlBytes = startsOver ? size : Math.max(0, size - reserved)
  const refusal =
    refusalOfTransfer(attempt, rules) ?? refusalOfSize(attempt, size) ?? refusalOfUrls(attempt, urlBytes, rules)
  if (refusal) return refusal

  const entry = accept(attempt)
  if (urlBytes > 0) state.countUrl(account, urlBytes)
  if (stated !== undefined) state.reserve(entry, stated)
  if (!entry.upload) throw new TypeError(`An account holds ${op.link}, of which there is no record`)
  const parted = op.parts && (entry.parts !== null || (entry.size ?? 0) <= rules.limits.partedBytes)
  if (parted) entry.parts ??= randomUUID()
  entry.overflow = null
  entry.lapses = state.now + PENDING_LIFETIME
  entry.due = state.now + rules.pollDelay
  state.touch(entry)
  const slot = { account: account.id, digest, upload: entry.upload, size: entry.size, private: entry.private }
  return { can: 'pending', slot, parts: (parted && entry.parts) || undefined, since: state.now }
}

export function applyAdd(state: LedgerState, intent: Intent<Add>, rules: Rules): Outcome {
  const { op, key, digest } = intent
  const refusal = refusalOfFields(intent, rules)
  if (refusal) return refusal
  if (state.blocked.has(digest)) return contentBlocked(op)
  const begun = begin(state, intent, rules.limits)
  if ('can' in begun) return begun
  const { account, repeat } = begun
  const found = state.entry(account, digest)
  if (repeat && !found?.holders.has(key)) return replayed(op)
  // An Add never changes the visibility: else a CI job could publish a secret, or take a site down.
  if (op.private && found && !found.private) {
    return refuse('conflict', op, 'The account has this content publicly. Make it private with account/update.')
  }
  const isHeld = found?.upload === null
  // What is stored stays charged to whoever stored it. A pending item is charged to the path of its last Add.
  const budgets = found && (isHeld || repeat) ? found.budgets : intent.budgets.map((one) => state.budget(account, one))
  const attempt = { state, intent, account, found, repeat, budgets }

  // Bytes that no one holds publicly count as absent: else knowing a CID would be enough to take them.
  const content = state.contents.get(digest)
  if (!content || !(isHeld || isPublic(content))) return awaitBytes(attempt, rules)
  const { size } = content
  if (op.size !== undefined && op.size !== size) {
    return refuse('invalid', op, `The field "size" says ${op.size}, but this content has ${size} bytes.`)
  }
  const tooLarge = refusalOfSize(attempt, size)
  if (tooLarge) return tooLarge
  const entry = accept(attempt)
  if (entry.upload) state.complete(entry, content)
  const added = entry.holders.get(key)?.added ?? state.now
  return { can: 'stored', op, account: account.id, digest, size, added, private: entry.private }
}

/** Drops the key's pending item, and nothing that is stored. */
export function abandon(state: LedgerState, intent: Intent<Add>, { limits }: Rules): Abandoned | Refusal {
  if (intent.op.receipt)
    return refuse('invalid', intent.op, 'An Add that is abandoned has no receipt. Leave out one of the two.')
  const begun = begin(state, intent, limits)
  if ('can' in begun) return begun
  const { op, key, digest, place } = intent
  const entry = state.entry(begun.account, digest)
  const isPending = entry?.upload && entry.holders.has(key)
  if (begun.repeat && isPending) return replayed(op)
  if (isPending) state.release(entry, key)
  if (!begun.repeat) state.remember(begun.account, key, place)
  return { can: 'ok/abandon', with: op.with, link: op.link }
}
