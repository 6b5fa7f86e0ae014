// From a packed file to stored content, by an Add like any other.
import type { Car } from '#client'
import { readParts } from '#client/internal'
import { LIMITS, ProtocolError } from '#protocol'
import { digestOf } from '../../../database/digest.ts'
import type { PendingUpload, UploadLedger } from '../../../ledger/uploads.ts'
import { add } from '../../../operations/store/add.ts'
import type { Chunks } from '../../../store/blob.ts'
import type { Uploads } from '../../../uploads/uploads.ts'
import { type Caller, type InvokeDeps, invoke, type PlainResult, type Signed, send, sign } from '../invoke.ts'
import type { Admission } from './admission.ts'
import type { FileTarget } from './target.ts'

export type StoreDeps = InvokeDeps & { uploads: Uploads; uploadLedger: UploadLedger }

export interface Packed {
  caller: Caller
  target: FileTarget
  admission: Admission
  car: Car
  /** Aborts when the client disconnects. */
  signal: AbortSignal
}

async function* bytesOf({ car, signal }: Packed): Chunks {
  for await (const chunk of readParts(car.parts)) {
    signal.throwIfAborted()
    yield chunk
  }
}

/** The bytes are written before the Add reserves quota for them, so that a crash leaves no pending item. */
export async function storeCar(deps: StoreDeps, packed: Packed): Promise<PlainResult> {
  const { uploads, uploadLedger } = deps
  const { caller, target, admission, car } = packed
  const { link, size } = car
  const fields = { ...target, link, size, ...(size > LIMITS.contentBytes && { parts: true }) }
  const ref = { account: admission.account, uploader: admission.uploader, digest: digestOf(link) }
  const [status, earlier] = await Promise.all([uploadLedger.lookup(ref), uploadLedger.pendingOf([ref])])

  let signed: Signed | undefined
  let result: PlainResult | undefined
  /** Sending the same invocation again changes nothing, and is answered from the present state. */
  async function needsBytes(): Promise<boolean> {
    signed ??= await sign(deps, caller.bearer, add.can, { ...fields, details: true })
    result = await send(deps, caller, add, signed)
    return result.can === 'need/upload'
  }

  async function open(): Promise<PendingUpload | undefined> {
    // The Add reserves the bytes, so the body must no longer count beside it.
    await admission.release()
    signed = undefined
    if (!(await needsBytes())) return undefined
    // Private bytes must not complete a public upload that has replaced this one.
    return (await uploadLedger.pendingOf([ref])).find((pending) => pending.private || !result?.private)
  }

  try {
    const isProbablyNeeded = status && !status.blocked && !status.stored
    if (isProbablyNeeded || (await needsBytes())) {
      await uploads.put(ref, size, bytesOf(packed), open)
      if (result?.can === 'need/upload') {
        await needsBytes()
        // The second Add finds what this request has just stored.
        delete result.existing
      }
    }
  } finally {
    if (result?.can === 'need/upload' && earlier.length === 0) {
      await invoke(deps, caller, add, { ...fields, abandon: true }).catch(() => {})
    }
  }
  if (result && result.can !== 'need/upload' && result.can !== 'error/replayed') return result
  throw new ProtocolError('unavailable', 'The item was changed while it was being stored. Send the file again.', 1)
}
