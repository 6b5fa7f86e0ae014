// Writes the bodies of PUTs to files. A URL can be used many times at once, so they are bounded apart from the quota.
import type { Readable } from 'node:stream'
import { type ErrorCode, ProtocolError } from '#protocol'
import { Tally } from '#server'
import { Draft, type DraftOptions } from '../../store/draft.ts'
import type { DiskSpace } from '../../store/space.ts'

export type Refused = [status: 400 | 403 | 404 | 413, code: ErrorCode, message: string]

export const EXPIRED: Refused = [403, 'expired', 'This upload URL has expired. Get a new one with store/add.']
export const BLOCKED: Refused = [403, 'blocked', 'The operator of this service has blocked this content or account.']
export const tooLarge = (limit: number): Refused => [413, 'too-large', `This upload URL takes at most ${limit} bytes.`]

const MiB = 1024 * 1024
/** Each holds a file, and its share of the memory for writes. */
const MOST_AT_ONCE = 256
const MOST_FOR_AN_ACCOUNT = 64
const WRITE_MEMORY = 8 * MiB

export interface Body {
  declared: number | undefined
  /** A client that waits to be told to go on is told so by this, so call it only for bytes that are wanted. */
  stream(): Readable
}

/** Ending early must leave the socket open for the answer. */
export const chunksOf = (body: Body): AsyncIterable<Uint8Array> => body.stream().iterator({ destroyOnReturn: false })

const busy = (): ProtocolError =>
  new ProtocolError('unavailable', 'Too many uploads are under way. Try again shortly.', 1)

export interface Bounds {
  account: string
  quota: number
  /** The most bytes that the body may have. */
  limit: number
}

export class BodyWriter {
  readonly #space: DiskSpace
  readonly #uploadsOf = new Tally()
  readonly #bytesOf = new Tally()
  #uploads = 0

  constructor(space: DiskSpace) {
    this.#space = space
  }

  /**
   * Writes the body to the file, and calls `then` with its size. That is past the limit if it was cut off. The file
   * counts against the account until `then` has ended; the caller deletes it.
   */
  async write<T>(
    body: Body,
    { account, quota, limit }: Bounds,
    file: DraftOptions,
    then: (size: number, draft: Draft) => Promise<T>,
  ): Promise<T> {
    await this.#space.demand(body.declared ?? 1)
    if (this.#uploads >= MOST_AT_ONCE || this.#uploadsOf.of(account) >= MOST_FOR_AN_ACCOUNT) throw busy()
    this.#uploads++
    this.#uploadsOf.add(account, 1)
    let written = 0
    let draft: Draft | undefined
    try {
      draft = await Draft.create(file)
      for await (const chunk of chunksOf(body)) {
        const { length } = chunk
        if (written + length > limit) return await then(written + length, draft)
        written += length
        this.#bytesOf.add(account, length)
        if (this.#bytesOf.of(account) > 2 * Math.max(quota, limit) + 64 * MiB) throw busy()
        await this.#space.take(length)
        await draft.write(chunk, Math.min(MiB, WRITE_MEMORY / this.#uploads))
      }
      await draft.finish()
      return await then(written, draft)
    } finally {
      this.#uploads--
      this.#uploadsOf.add(account, -1)
      this.#bytesOf.add(account, -written)
      await draft?.close()
    }
  }
}
