import pLimit, { type LimitFunction } from 'p-limit'
import { type Part, rangesOf } from '#dag'
import { MINUTE, type NeedParts, type NeedUpload, type UploadPart } from '#protocol'
import type { Car } from '../content/pack.ts'
import { CarportError, hasCode, isTransient } from '../errors.ts'
import { type Answer, httpError, statedError } from '../net/http.ts'
import { put } from '../net/put.ts'
import { inSlot } from '../net/retry.ts'
import type { TransferOptions } from '../options.ts'
import { isWebUrl } from '../service.ts'
import { formatSize } from '../size.ts'

const PARALLEL_PARTS = 4

/** The bytes arrived but were rejected, because the URL had expired or they were damaged. A retry may succeed. */
export class UploadRejected extends CarportError {
  constructor(message: string) {
    super('network', message)
  }
}

function refusal({ to, size }: UploadPart, answer: Answer): CarportError {
  if (answer.status === 413 && !statedError(answer.body)) {
    const what = `A proxy at ${new URL(to).origin} refused the size of an upload, ${formatSize(size)} (HTTP 413).`
    return new CarportError('too-large', `${what} The operator must set CARPORT_PART_BYTES below the proxy's limit.`)
  }
  const error = httpError(to, answer)
  if (hasCode(error, 'quota', 'blocked', 'too-large', 'rate-limit', 'unavailable')) return error
  return new UploadRejected(`The upload was turned down: ${error.message}`)
}

function missingIn(need: NeedUpload | NeedParts, total: number): { parts: UploadPart[]; received: number } {
  const { parts, received } = 'parts' in need ? need : { parts: [{ offset: 0, size: total, to: need.to }], received: 0 }
  const isWithin = (bytes: number): boolean => Number.isSafeInteger(bytes) && bytes >= 0 && bytes <= total
  const isValid = (part: UploadPart): boolean =>
    isWebUrl(part?.to) && isWithin(part.offset) && part.size > 0 && isWithin(part.offset + part.size)
  if (Array.isArray(parts) && parts.length > 0 && parts.every(isValid) && isWithin(received)) return { parts, received }
  throw new CarportError('bad-response', 'The service gave no URL to upload to.')
}

/** PUTs the bytes of one CAR, whole or in parts, and reports how far it is. */
export class Sender {
  readonly #size: number
  readonly #range: (start: number, end: number) => Part[]
  readonly #slots: LimitFunction
  readonly #options: TransferOptions
  #resumed?: number
  #wasCut = false

  constructor(car: Car, slots: LimitFunction, options: TransferOptions) {
    this.#size = car.size
    this.#range = rangesOf(car.parts)
    this.#slots = slots
    this.#options = options
  }

  /** Sends what an answer asks for, and gives the bytes that the service then has. */
  async send(need: NeedUpload | NeedParts): Promise<number> {
    const { signal, onProgress } = this.#options
    const total = this.#size
    const { parts, received } = missingIn(need, total)
    const headers = ('headers' in need && need.headers) || {}
    this.#resumed ??= received
    const resumed = this.#resumed > 0 && { resumed: this.#resumed }
    let done = received
    const advance = (bytes: number): void => {
      done += bytes
      onProgress?.({ phase: 'uploading', done, total, ...resumed })
    }
    // On a slow line the URLs would expire before their turn.
    const stale = Date.now() + Math.max(MINUTE, (need.expires - Date.now()) / 2)
    const failures: unknown[] = []
    const cancel = new AbortController()
    const stop = (): void => cancel.abort(signal?.reason)
    let arrived = received

    const sendPart = async (part: UploadPart): Promise<void> => {
      if (failures.length > 0 || (part !== parts[0] && Date.now() > stale)) return
      try {
        await inSlot(this.#slots, cancel.signal, () => this.#put(part, headers, advance, cancel.signal))
        arrived += part.size
      } catch (error) {
        // After a transient failure, the parts in flight are allowed to finish.
        const transient = isTransient(error)
        if (transient || cancel.signal.aborted) failures.push(error)
        else failures.unshift(error)
        if (!transient) cancel.abort(error)
      }
    }
    signal?.throwIfAborted()
    signal?.addEventListener('abort', stop)
    await pLimit(PARALLEL_PARTS).map(parts, sendPart)
    signal?.removeEventListener('abort', stop)
    if (failures.length > 0) throw failures[0]
    return arrived
  }

  async #put(part: UploadPart, headers: Record<string, string>, advance: (bytes: number) => void, signal: AbortSignal) {
    const { to: url, offset, size } = part
    let counted = 0
    const onSent = (bytes: number): void => {
      advance(bytes - counted)
      counted = bytes
    }
    onSent(0)
    const parts = this.#range(offset, offset + size)
    const answer = await put({ url, headers, parts, size, onSent, signal, awaitRefusal: this.#wasCut }).catch(
      (error) => {
        this.#wasCut = true
        throw error
      },
    )
    if (answer.status < 200 || answer.status >= 300) throw refusal(part, answer)
  }
}
