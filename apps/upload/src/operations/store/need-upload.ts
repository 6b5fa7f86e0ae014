// The answer to an Add that is pending. It is made after the commit, so that no lock waits for the store.
import { type Add, LIMITS, type NeedParts, type NeedUpload, type Refusal, refuse, type UploadPart } from '#protocol'
import { URL_LIFETIME } from '../../ledger/policy.ts'
import { partAt } from '../../store/parts.ts'
import type { WholeUpload } from '../../store/store.ts'
import type { PartsRequest } from '../../uploads/parts.ts'
import type { Unsettled } from '../../uploads/verifications.ts'
import type { Needs } from '../dependencies.ts'
import type { Call, RequestContext } from '../operation.ts'

/** Of an item or of a pack. */
type AnyAdd = Omit<Add, 'can'>

export interface Pending {
  can: 'pending'
  slot: WholeUpload & { private: boolean }
  /** Names the upload in parts, if the Add asked for one. */
  parts?: string
  since: number
}

const MAX_LISTED = 100
/** Resuming is free, so without a limit one request could have a hundred thousand URLs signed. */
const MAX_URLS_PER_REQUEST = 2000
/** An Add with parts calls the store, so it counts as at least this many URLs. */
const MIN_COST = 10
/** How many URLs each request has had. It is infinite once the store has failed to answer. */
const spent = new WeakMap<RequestContext, number>()

const MESSAGES = {
  verifying: 'The service is verifying the uploaded bytes. Send this Add again in a moment.',
  unavailable:
    'The service cannot reach its store, or cannot verify the uploaded bytes now. Send this Add again in a moment.',
}
const TOO_MANY = 'This request has reached the limit on URLs for parts. Send this Add again.'

/** Marks an `unavailable` that is no fault, so that the metrics count it apart. A symbol is not sent to the client. */
export const VERIFYING = Symbol('verifying')

export function notSettled(op: AnyAdd, reason: Unsettled): Refusal {
  const refusal = refuse('unavailable', op, MESSAGES[reason], { retryAfter: 2 })
  return reason === 'verifying' ? Object.assign(refusal, { [VERIFYING]: true }) : refusal
}

/** `undefined` if the store does not support parts. */
async function missingParts(
  { store, uploads }: Needs<'store' | 'uploads'>,
  { op, context }: Call<AnyAdd>,
  request: PartsRequest,
  expires: number,
): Promise<Pick<NeedParts, 'parts' | 'received'> | Refusal | undefined> {
  const before = spent.get(context) ?? 0
  // The other Adds of the request must not each wait for a store that is down.
  if (before === Number.POSITIVE_INFINITY) return notSettled(op, 'unavailable')
  if (before >= MAX_URLS_PER_REQUEST) return refuse('unavailable', op, TOO_MANY, { retryAfter: 1 })
  const opened = await uploads.parts.open(request)
  spent.set(context, opened === 'unavailable' ? Number.POSITIVE_INFINITY : before + MIN_COST)
  if (typeof opened === 'string') return opened === 'unsupported' ? undefined : notSettled(op, opened)

  const { upload, missing } = opened
  const parts: UploadPart[] = []
  for (const index of missing.slice(0, MAX_LISTED)) {
    await context.pause()
    parts.push({ ...partAt(upload, index), to: await store.parts.url(upload, index, expires) })
  }
  spent.set(context, before + Math.max(MIN_COST, parts.length))
  return { parts, received: missing.reduce((rest, index) => rest - partAt(upload, index).size, upload.size) }
}

const marked = (result: NeedUpload | NeedParts, isPrivate: boolean): NeedUpload | NeedParts =>
  isPrivate ? { ...result, private: true } : result

export async function needUpload(
  deps: Needs<'store' | 'uploads'>,
  call: Call<AnyAdd>,
  { slot, parts: id, since }: Pending,
): Promise<NeedUpload | NeedParts | Refusal> {
  const { op, context } = call
  const { account, digest, size, private: isPrivate } = slot
  const expires = since + URL_LIFETIME
  if (id && size) {
    const parted = await missingParts(deps, call, { id, account, digest, size, partSize: op.partSize }, expires)
    if (parted && 'can' in parted) return parted
    if (parted) return marked({ can: 'need/upload', with: op.with, link: op.link, expires, ...parted }, isPrivate)
  }
  if (size !== null && size > LIMITS.contentBytes) {
    const advice = id ? 'The store of this service does not support parts. Tell its operator.' : 'Ask for "parts".'
    return refuse('too-large', op, `One PUT can have at most ${LIMITS.contentBytes} bytes (4 GiB). ${advice}`)
  }
  await context.pause()
  const to = await deps.store.uploadUrl(slot, expires)
  const headers: NeedUpload['headers'] = size === null ? {} : { 'content-length': String(size) }
  return marked({ can: 'need/upload', with: op.with, link: op.link, to, headers, expires }, isPrivate)
}
