import type { CID } from 'multiformats/cid'
import type { LimitFunction } from 'p-limit'
import {
  type Add,
  type Added,
  type Item,
  LIMITS,
  type Meta,
  MINUTE,
  type NeedParts,
  type NeedUpload,
  SECOND,
} from '#protocol'
import type { Car, PackOptions } from '../content/pack.ts'
import { CarportError, hasCode, isTransient } from '../errors.ts'
import type { Features } from '../features.ts'
import { metaField } from '../items.ts'
import { Backoff } from '../net/retry.ts'
import { isWebUrl } from '../service.ts'
import { expectResult, type Session } from '../session.ts'
import { checkSize } from './preflight.ts'
import { Sender, UploadRejected } from './sender.ts'

export interface AddOptions extends PackOptions {
  /** Withhold it from all but the account. It is a `conflict` if the account has it publicly: see `update`. */
  private?: boolean
  /** Metadata, which `list` can search. The pairs of a token win. */
  meta?: Meta
}

export const ADD_OPTIONS = ['name', 'car', 'wrap', 'private', 'meta', 'onProgress']

export interface Stored {
  /** The CID of the CAR's bytes: what Carport knows it by. */
  link: CID
  /** The CID of the content inside, as IPFS tools know it, if the CAR has one root. */
  root?: CID
  /** Of the CAR, in bytes. */
  size: number
  /** What the account calls it, which is the earlier name if it had the item already. */
  name?: string
  /** What this key or token has said of it. */
  meta?: Meta
  /** False if the service had the bytes already. */
  uploaded: boolean
  /** Of public content that opens: the address to send to someone. */
  url?: string
  /** Also where it was private before, as an Add never changes that. */
  private?: true
  /** Why the gateway cannot open it. */
  unopenable?: Item['unopenable']
  /** The account had this item before the call. */
  existing?: true
  /** The earlier name of an item that the option `name` has renamed. */
  renamedFrom?: string
  /** The service's copy was damaged, and this upload has replaced it. */
  repaired?: true
  /** The CAR lacks some of the blocks that its root links to. */
  incomplete?: true
}

export function addOperation(owner: string, { link, size, name }: Car): Add {
  // The name is only a label, so one that the service would refuse is trimmed to fit.
  const label = name && [...name.replaceAll('\0', '')].slice(0, LIMITS.nameCharacters).join('')
  return { can: 'store/add', with: owner, link, size, ...(label && { name: label }) }
}

/** Small parts lose little when a connection is cut. */
const PART_SIZE = 8 * 2 ** 20
const MAX_PARTS = 10_000

/** A service that takes no `partSize` uses its own, and version 0.1 takes no parts at all. */
export function partFields({ partBytes, minPartBytes }: Features, size: number): Pick<Add, 'parts' | 'partSize'> {
  if (partBytes === undefined) return {}
  if (minPartBytes === undefined) return size > partBytes ? { parts: true } : {}
  const partSize = Math.max(PART_SIZE, Math.ceil(size / MAX_PARTS))
  return size > Math.min(partSize, partBytes) ? { parts: true, partSize } : {}
}

/** The service may hash an upload after it has arrived. It gets two minutes, and 28 more for each 4 GiB. */
const hashingTimeout = (size: number): number => 2 * MINUTE + (28 * MINUTE * size) / LIMITS.contentBytes

/** A multipart attempt takes long, and bytes that arrive damaged twice are likely to do so again. */
const MAX_MULTIPART_ATTEMPTS = 3

function explainReplay(error: unknown): never {
  if (!hasCode(error, 'replayed')) throw error
  throw new CarportError('replayed', 'It was removed while it was being uploaded. Add it again to store it.')
}

/** Whether the upload cannot be resumed, so that its pending item would only use up quota. */
function isFinal(error: unknown, received: number): boolean {
  if (error instanceof UploadRejected) return received === 0
  return !isTransient(error)
}

export async function abandon(session: Session, car: Car): Promise<void> {
  if (!session.supports('abandon')) return
  // If this fails, the item expires by itself.
  const operation = { ...addOperation(session.keyring.owner, car), abandon: true }
  await session.perform(operation, AbortSignal.timeout(10 * SECOND)).catch(() => {})
}

function storedOf(
  car: Car & { incomplete?: true },
  operation: Add,
  result: Added & { name?: string; existing?: true },
  { uploaded, repaired }: { uploaded: boolean; repaired: boolean },
): Stored {
  const { link, root, size } = car
  const { url, meta, unopenable, name = operation.name } = result
  // The service also says `existing` to the Add that follows this call's own upload.
  const existing = result.existing && (!uploaded || repaired || name !== operation.name)
  return {
    ...{ link, root, size, name, uploaded },
    ...(isWebUrl(url) && { url }),
    ...(meta && { meta }),
    ...(unopenable && { unopenable }),
    ...(result.private && { private: true }),
    ...(existing && { existing }),
    ...(repaired && { repaired }),
    ...(car.incomplete && { incomplete: true }),
  }
}

/** An Add keeps the name of an existing item, so an explicit name takes an update. A delegate may not rename. */
async function rename(session: Session, stored: Stored, name?: string, signal?: AbortSignal): Promise<Stored> {
  if (name === undefined || name === stored.name || session.keyring.isDelegate) return stored
  await session.call({ can: 'account/update', link: stored.link, name }, 'ok/update', signal)
  return { ...stored, name, renamedFrom: stored.name }
}

/**
 * Sends the Add, then what its answer says is missing, and the same Add again until nothing is. That also follows a
 * failed PUT, and gives fresh URLs at no further charge.
 */
export async function upload(session: Session, slots: LimitFunction, car: Car, options: AddOptions): Promise<Stored> {
  const { signal, onProgress } = options
  const { size } = car
  checkSize(session, size)
  const operation: Add = {
    ...addOperation(session.keyring.owner, car),
    ...(options.private && { private: true }),
    ...metaField(session, options.meta),
    ...partFields(session.features, size),
    ...(session.features.keepsNames && { keepName: true }),
    ...(session.supports('addDetails') && { details: true }),
  }
  const add = session.prepare(operation, signal)
  const sender = new Sender(car, slots, options)
  const backoff = new Backoff(session.policy, signal)
  const onWait = (): void => onProgress?.({ phase: 'verifying', done: size, total: size })
  /** The bytes that the service should have by now, and the most that it has had. */
  let [expected, peak] = [0, 0]
  let restarts = 0
  let repaired = false

  for (let uploaded = false; ; uploaded = true) {
    // An earlier process may have sent the last part.
    const busyTimeout = expected === size || operation.parts ? hashingTimeout(size) : 0
    const answer = await add({ busyTimeout, onWait }).catch(explainReplay)
    const result = expectResult(answer.result, 'ok/add', 'need/upload') as Added | NeedUpload | NeedParts
    if (result.can === 'ok/add') {
      const stored = storedOf(car, operation, result, { uploaded, repaired })
      return options.name ? rename(session, stored, operation.name, signal) : stored
    }
    repaired ||= 'damaged' in result

    const received = 'parts' in result ? result.received : 0
    const failed = async (error: unknown, last = false): Promise<void> => {
      try {
        if (last) throw error
        await backoff.after(error)
      } catch (final) {
        if (!signal?.aborted && isFinal(final, received)) await abandon(session, car)
        throw final
      }
    }
    if (received > peak) backoff.reset()
    peak = Math.max(peak, received)
    if (received < expected) {
      const mismatch = new UploadRejected('The bytes that arrived did not match their CID.')
      await failed(mismatch, 'parts' in result && ++restarts >= MAX_MULTIPART_ATTEMPTS)
    }
    try {
      expected = await sender.send(result)
      if (expected === size) onWait()
    } catch (error) {
      expected = 0
      await failed(error)
    }
  }
}
