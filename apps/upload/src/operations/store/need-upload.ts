// The answer to an Add that is pending. It is made after the commit, so that no lock waits for the store.
import { type Add, LIMITS, type NeedParts, type NeedUpload, type Refusal, refuse, type UploadPart } from '#protocol'
import { URL_LIFETIME } from '../../ledger/policy.ts'
import type { Slot } from '../../store/blob.ts'
import { partAt } from '../../store/parts.ts'
import type { Needs } from '../dependencies.ts'
import type { Call, RequestContext } from '../operation.ts'

export interface Pending {
  can: 'pending'
  slot: Slot
  /** Names the upload in parts, if the Add asked for one. */
  parts?: string
  since: number
}

const MOST_LISTED = 100
/** Resuming is free, so without a bound one request could have a hundred thousand URLs signed. */
const URLS_FOR_A_REQUEST = 2000
/** An Add with parts asks the store, which counts as this many URLs at least. */
const LEAST_COST = 10
const spent = new WeakMap<RequestContext, number>()

const CHECKING = 'All parts have come, and the service is checking them. Send this Add again in a moment.'
const TOO_MANY = 'This request has had all the URLs for parts that one may. Send this Add again.'
const STORE_DOWN = 'The service cannot reach its store. Send this Add again in a moment.'

/** `undefined` if the store takes no parts. */
async function missingParts(
  { store, uploads }: Needs<'store' | 'uploads'>,
  { op, context }: Call<Add>,
  upload: Parameters<typeof uploads.parts.missing>[0],
  expires: number,
): Promise<Pick<NeedParts, 'parts' | 'received'> | Refusal | undefined> {
  const before = spent.get(context) ?? 0
  if (before === Number.POSITIVE_INFINITY) return refuse('unavailable', op, STORE_DOWN, { retryAfter: 2 })
  if (before >= URLS_FOR_A_REQUEST) return refuse('unavailable', op, TOO_MANY, { retryAfter: 1 })
  const missing = await uploads.parts.missing(upload)
  // The rest of the batch must be answered, without each of its Adds waiting for a dead store in turn.
  spent.set(context, missing === 'down' ? Number.POSITIVE_INFINITY : before + LEAST_COST)
  if (missing === 'down') return refuse('unavailable', op, STORE_DOWN, { retryAfter: 2 })
  if (missing === 'checking') return refuse('unavailable', op, CHECKING, { retryAfter: 1 })
  if (missing === 'refused') return undefined

  const parts: UploadPart[] = []
  for (const index of missing.indexes.slice(0, MOST_LISTED)) {
    await context.pause()
    parts.push({ ...partAt(missing.upload, index), to: await store.parts.url(missing.upload, index, expires) })
  }
  spent.set(context, before + Math.max(LEAST_COST, parts.length))
  return { parts, received: missing.received }
}

const marked = (result: NeedUpload | NeedParts, isPrivate: boolean): NeedUpload | NeedParts =>
  isPrivate ? { ...result, private: true } : result

export async function needUpload(
  deps: Needs<'store' | 'uploads'>,
  call: Call<Add>,
  { slot, parts: id, since }: Pending,
): Promise<NeedUpload | NeedParts | Refusal> {
  const { store } = deps
  const { op, context } = call
  const { account, digest, size, private: isPrivate = false } = slot
  const expires = since + URL_LIFETIME
  const parted =
    id && size
      ? await missingParts(deps, call, { id, account, digest, size, partSize: op.partSize }, expires)
      : undefined
  if (parted && 'can' in parted) return parted
  if (parted) return marked({ can: 'need/upload', with: op.with, link: op.link, expires, ...parted }, isPrivate)
  if (size !== null && size > LIMITS.contentBytes) {
    const advice = id ? 'The store of this service takes no parts. Tell its operator.' : 'Ask for "parts".'
    return refuse('too-large', op, `One PUT can have at most ${LIMITS.contentBytes} bytes (4 GiB). ${advice}`)
  }
  if (store.kind === 's3') await context.pause()
  const to = store.kind === 's3' ? await store.uploadUrl(slot) : store.uploadUrl(slot, expires)
  const headers: NeedUpload['headers'] = size === null ? {} : { 'content-length': String(size) }
  return marked({ can: 'need/upload', with: op.with, link: op.link, to, headers, expires }, isPrivate)
}
