// Why an Add is refused. Each function gives nothing if it has no objection.
import { type Add, HOUR, LIMITS, mergeMeta, metaProblem, type Refusal, refuse, SECOND } from '#protocol'
import { shortageToReserve, shortageToStore } from '../../ledger/quota.ts'
import { type Content, type Item, OWNER } from '../../ledger/rows.ts'
import type { LedgerState } from '../../ledger/state.ts'
import { DISK_FULL } from '../../store/space.ts'
import { overQuota } from '../refusal.ts'
import type { Intent } from '../replay.ts'
import { type AddIntent, type Attempt, demandOf, type Rules } from './add-attempt.ts'

export function refusalOfFields({ policy }: LedgerState, { op, budgets }: Intent<Add>): Refusal | undefined {
  if (op.size !== undefined) return undefined
  const who = policy.requireSize ? 'This service' : op.parts ? 'An upload in parts' : budgets.length > 0 && 'A budget'
  return who ? refuse('invalid', op, `${who} needs the field "size" in store/add: the bytes of the CAR.`) : undefined
}

export function refusalOfAddition({ intent, holding: { item }, upload, rules, repeat }: Attempt): Refusal | undefined {
  const { op, origin } = intent
  if (!origin || repeat) return undefined
  const old = item?.additions.find(({ uploader }) => uploader === origin.uploader)
  const problem = origin.meta && metaProblem(mergeMeta((old ?? upload?.addition)?.meta, origin.meta))
  if (problem) return refuse('invalid', op, `With the pairs of the token and of earlier Adds, the "meta" ${problem}.`)
  if (!item || !isFull(item, intent, rules) || !(origin.own || origin.meta)) return undefined
  return refuse('too-large', op, `${rules.limits.itemAdditions} tokens have added this content, which is the limit.`)
}

export const isFull = ({ additions }: Item, { uploader }: AddIntent, { limits }: Rules): boolean =>
  uploader !== OWNER &&
  additions.length >= limits.itemAdditions &&
  !additions.some((each) => each.uploader === uploader)

export function refusalOfSize(op: Add, { size }: Content, concealed = false): Refusal | undefined {
  if (op.size === undefined || op.size === size) return undefined
  return refuse(
    'invalid',
    op,
    `The field "size" says ${op.size}, but this content has ${concealed ? 'another size' : `${size} bytes`}.`,
  )
}

export function refusalOfTransfer({ intent: { op }, upload, rules: { limits } }: Attempt): Refusal | undefined {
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

export function refusalOfReservation(attempt: Attempt, stated: number | undefined): Refusal | undefined {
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
