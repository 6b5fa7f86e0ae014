// Receives a PUT to an upload URL that leads to the service. It is accepted only if its bytes are stored afterwards.
import { LIMITS, ProtocolError } from '#protocol'
import { Capacity } from '#server'
import { isPackHolding } from '../ledger/packs.ts'
import type { UploadLedger, UploadRef, UploadStatus } from '../ledger/uploads.ts'
import type { Chunks } from '../store/blob.ts'
import { measure } from '../store/measure.ts'
import { partAt } from '../store/parts.ts'
import type { PartTicket, Ticket } from '../store/signed-url.ts'
import type { BlobStore, Receiver } from '../store/store.ts'
import type { Lifecycle } from './lifecycle.ts'
import type { PartedUploads } from './parts.ts'

export interface Body {
  /** Its `Content-Length`. */
  declared: number | undefined
  /** Reading them sends `100 Continue` to a client that waits for it. */
  chunks: Chunks
}

const REFUSALS = {
  signature: [403, 'signature', 'This is not an upload URL of this service. Get one with store/add.'],
  expired: [403, 'expired', 'This upload URL has expired. Get a new one with store/add.'],
  deleted: [403, 'unauthorized', 'The account that this URL was for has been deleted.'],
  blocked: [403, 'blocked', 'The operator of this service has blocked this content or account.'],
  unwanted: [404, 'not-found', 'This upload has ended or has started over, so nothing was stored. Send the Add again.'],
  mismatch: [400, 'invalid', 'These bytes are not the content that was added: their SHA-256 differs.'],
  short: [400, 'invalid', 'The body is shorter than the part.'],
  long: [413, 'too-large', 'The body is longer than this upload URL allows.'],
  overflow: [413, 'quota', 'These bytes do not fit the quota of the account. Remove something first.'],
} as const

export class PutRefused extends Error {
  readonly status: 400 | 403 | 404 | 413
  readonly code: string
  /** For a body that is too long: how many bytes it has at least. */
  readonly size: number | undefined

  constructor(reason: keyof typeof REFUSALS, detail = '', size?: number) {
    const [status, code, message] = REFUSALS[reason]
    super(`${message} ${detail}`.trim())
    this.status = status
    this.code = code
    this.size = size
  }
}

const BUSY = 'Too many uploads are under way. Try again shortly.'
/** Each body holds a file and a little memory. */
export const BODY_LIMITS = { total: 256, perClient: 64, message: BUSY }

/** Passes the body on, and refuses it as soon as it is known to exceed `limit`. */
function atMost({ declared = 0, chunks }: Body, limit: number, detail?: string): Chunks {
  if (declared > limit) throw new PutRefused('long', detail, declared)
  return (async function* () {
    let size = 0
    for await (const chunk of chunks) {
      size += chunk.length
      if (size > limit) throw new PutRefused('long', detail, size)
      yield chunk
    }
  })()
}

async function* wholePart(body: Body, size: number): Chunks {
  const detail = `The part has ${size} bytes.`
  if ((body.declared ?? size) < size) throw new PutRefused('short', detail)
  let left = size
  for await (const chunk of atMost(body, size, detail)) {
    left -= chunk.length
    yield chunk
  }
  if (left > 0) throw new PutRefused('short', detail)
}

export interface ReceiveDeps {
  store: BlobStore
  receiver: Receiver
  uploadLedger: UploadLedger
  lifecycle: Lifecycle
  parts: PartedUploads
  now: () => number
}

/** `url` is the last segment of the upload URL. It throws `PutRefused`. */
export type Receive = (url: string, body: Body) => Promise<void>

export function createReceive({ store, receiver, uploadLedger, lifecycle, parts, now }: ReceiveDeps): Receive {
  const bodies = new Capacity(BODY_LIMITS)
  const bytes = new Capacity({ total: Number.POSITIVE_INFINITY, perClient: Number.POSITIVE_INFINITY })

  /** A URL can be used many times at once, so what an account writes at once is bounded apart from its reservations. */
  async function bounded<T>(account: string, quota: number, chunks: Chunks, write: (chunks: Chunks) => Promise<T>) {
    const [body, written] = [bodies.acquire(account), bytes.emptyLease(account)]
    async function* counted(): Chunks {
      for await (const chunk of chunks) {
        written.hold(chunk.length)
        if (bytes.usedBy(account) > 2 * quota + 64 * 2 ** 20) throw new ProtocolError('unavailable', BUSY, 1)
        yield chunk
      }
    }
    try {
      return await write(counted())
    } finally {
      body.release()
      written.release()
    }
  }

  async function receiveWhole(
    ticket: Ticket,
    { pending, stored, fits, quota }: UploadStatus,
    body: Body,
  ): Promise<void> {
    // A later Add may have corrected the size.
    const stated = Math.max(ticket.size ?? 0, pending?.size ?? 0)
    const limit = Math.min(ticket.size ? stated : Math.max(stated, pending ? fits : quota), LIMITS.contentBytes)
    const detail = ticket.size ? `The Add stated ${stated} bytes.` : undefined
    if (!pending) {
      if (isPackHolding(ticket.digest)) throw new PutRefused('unwanted')
      // The hash is checked first, so that only someone who has the bytes learns whether the account holds them.
      if ((await measure(atMost(body, limit, detail), limit)).digest !== ticket.digest) throw new PutRefused('mismatch')
      if (!stored) throw new PutRefused('unwanted')
      return
    }
    // A URL from before version 0.3 names no upload, and its bytes must not complete a public one if it was private.
    if (ticket.private && !pending.private) throw new PutRefused('unwanted')
    try {
      const outcome = await bounded(ticket.account, Math.max(quota, limit), atMost(body, limit, detail), (chunks) =>
        lifecycle.ingest(pending, {
          size: body.declared ?? stated,
          write: (blob, sink) => store.write(blob, chunks, body.declared, sink),
        }),
      )
      if (outcome !== 'stored' && outcome !== 'already-stored') throw new PutRefused(outcome)
    } catch (error) {
      if (!(error instanceof PutRefused && error.size) || ticket.size || limit === LIMITS.contentBytes) throw error
      // The Add stated no size, so it is the quota that the body has exceeded.
      await uploadLedger.recordOverflow(pending, Math.min(error.size, Number.MAX_SAFE_INTEGER))
      throw new PutRefused('overflow')
    }
  }

  /** A part cannot be verified by itself, only with the whole. */
  async function receivePart({ id, index, size }: PartTicket, body: Body): Promise<void> {
    const upload = await parts.table.pending(id)
    // After a restore from a backup, an upload may have begun again with parts of another size.
    if (!upload || partAt(upload, index).size !== size) throw new PutRefused('unwanted')
    const { account, digest } = upload
    const { quota } = await statusOf({ account, digest, parts: id })
    const hasEnded = async (): Promise<boolean> => !(await parts.table.pending(id))
    async function* chunks(): Chunks {
      yield* wholePart(body, size)
      if (await hasEnded()) throw new PutRefused('unwanted')
    }
    try {
      await bounded(account, Math.max(quota, size), chunks(), (bytes) => receiver.writePart(upload, index, bytes))
    } catch (error) {
      if (!(await hasEnded())) throw error
      // This PUT may have created the folder of the upload again.
      await store.parts.abort(upload)
      throw new PutRefused('unwanted')
    }
    // If this was the last part, an early verification may have ended the upload already.
    if (await hasEnded()) await store.parts.abort(upload)
    else if ((await parts.missing(upload)).length === 0) void parts.verify(upload)
    else if (index === 0) parts.verifyEarly(upload)
  }

  async function statusOf(ref: UploadRef): Promise<UploadStatus> {
    const status = await uploadLedger.lookup(ref)
    if (!status || status.blocked) throw new PutRefused(status ? 'blocked' : 'deleted')
    return status
  }

  return async (url, body) => {
    const ticket = receiver.tickets.open(url) ?? receiver.tickets.openPart(url)
    if (!ticket) throw new PutRefused('signature')
    if (now() > ticket.expires) throw new PutRefused('expired')
    return 'index' in ticket ? receivePart(ticket, body) : receiveWhole(ticket, await statusOf(ticket), body)
  }
}
