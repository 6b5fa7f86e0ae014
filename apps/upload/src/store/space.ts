// Uploads must not take the last of the disk: Postgres may live on it, and a Remove needs Postgres.
import { statfs } from 'node:fs/promises'
import { ProtocolError, SECOND } from '#protocol'

const MOST_KEPT_FREE = 1024 ** 3
/** A small disk keeps a share of itself instead. */
const SHARE_KEPT_FREE = 0.2

export const DISK_FULL = {
  message: "The service's disk is nearly full, so it cannot take this upload now. Tell its operator.",
  retryAfter: 300,
}

export class DiskSpace {
  readonly #folder: string
  /** What uploads may still write: the last measure, less what they have taken since. */
  #room = Number.POSITIVE_INFINITY
  #measured = Number.NEGATIVE_INFINITY
  #measuring: Promise<{ free: number; keptFree: number }> | undefined

  constructor(folder: string) {
    this.#folder = folder
  }

  measure(): Promise<{ free: number; keptFree: number }> {
    this.#measuring ??= statfs(this.#folder)
      .then(({ bsize, bavail, blocks }) => {
        const [free, keptFree] = [bsize * bavail, Math.min(MOST_KEPT_FREE, Math.ceil(bsize * blocks * SHARE_KEPT_FREE))]
        // Some network file systems tell no size.
        this.#room = blocks > 0 ? free - keptFree : Number.POSITIVE_INFINITY
        this.#measured = performance.now()
        return { free, keptFree }
      })
      .finally(() => {
        this.#measuring = undefined
      })
    return this.#measuring
  }

  /** The bytes that uploads may still write. Less than `wanted` is never told from memory, as room may have been made. */
  async room(wanted = 1): Promise<number> {
    if (this.#room < wanted || performance.now() > this.#measured + SECOND) {
      // A disk that fails says so when it is written to. Adds that need no write go on.
      await this.measure().catch(() => {})
    }
    return this.#room
  }

  /** Throws unless this many bytes fit. */
  async demand(bytes: number): Promise<void> {
    if ((await this.room(bytes)) < bytes)
      throw new ProtocolError('unavailable', DISK_FULL.message, DISK_FULL.retryAfter)
  }

  /** Call it before each write. */
  async take(bytes: number): Promise<void> {
    await this.demand(bytes)
    this.#room -= bytes
  }

  async *metered(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      await this.take(chunk.length)
      yield chunk
    }
  }
}
