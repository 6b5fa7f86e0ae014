// From a packed file to stored content, by an Add like any other.

import type { Car } from '#client'
import { readParts } from '#client/internal'
import { LIMITS, ProtocolError } from '#protocol'
import { digestOf } from '../../../database/digest.ts'
import { add } from '../../../operations/store/add.ts'
import type { Uploads } from '../../../uploads/uploads.ts'
import { type Caller, type InvokeDeps, invoke, type PlainResult, type Signed, send, sign } from '../invoke.ts'
import type { Admission } from './admission.ts'
import type { FileTarget } from './target.ts'

export type StoreDeps = InvokeDeps & { uploads: Uploads }

export interface Packed {
  caller: Caller
  target: FileTarget
  admission: Admission
  car: Car
  /** Aborts when the client goes. */
  signal: AbortSignal
}

async function* chunksOf({ car, signal }: Packed): AsyncGenerator<Uint8Array> {
  for await (const chunk of readParts(car.parts)) {
    signal.throwIfAborted()
    yield chunk
  }
}

/** The bytes go into the store before the Add reserves room for them, so that a crash leaves no pending item. */
export async function storeCar(deps: StoreDeps, packed: Packed): Promise<PlainResult> {
  const { caller, target, admission, car } = packed
  const { link, size } = car
  const fields = { ...target, link, size, ...(size > LIMITS.contentBytes && { parts: true }) }
  const { arrivals } = deps.uploads
  const slot = { account: admission.account, digest: digestOf(link), private: target.private }
  const before = await arrivals.expect(slot)

  let signed: Signed | undefined
  let result: PlainResult | undefined
  /** The second time it is a repeat, which is answered from the present state. */
  async function needsBytes(): Promise<boolean> {
    signed ??= await sign(deps, caller.bearer, add.can, { ...fields, details: true })
    result = await send(deps, caller, add, signed)
    // So that these bytes fill no public item that someone puts in the place of this one.
    slot.private ||= result.private === true
    return result.can === 'need/upload'
  }

  try {
    const isDecided = !before || before.blocked || (!before.pending && before.size !== null)
    if (!isDecided || (await needsBytes())) {
      signed = undefined
      // The claim ends where the reservation begins, or the bytes would count twice.
      await arrivals.put(slot, size, chunksOf(packed), () => admission.release().then(needsBytes))
      if (result?.can === 'need/upload') await needsBytes()
    }
  } finally {
    if (result?.can === 'need/upload' && !before?.pending) {
      await invoke(deps, caller, add, { ...fields, abandon: true }).catch(() => {})
    }
  }
  if (result && result.can !== 'need/upload' && result.can !== 'error/replayed') return result
  throw new ProtocolError('unavailable', 'The item was changed while it was being stored. Send the file again.', 1)
}
