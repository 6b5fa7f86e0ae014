// Uploads must not take the last of the disk: Postgres may live on it, and a Remove needs Postgres.
import { statfs } from 'node:fs/promises'
import { ProtocolError, SECOND } from '#protocol'

const MAX_KEPT_FREE = 1024 ** 3
/** A small disk keeps a share of itself instead. */
const SHARE_KEPT_FREE = 0.2

export const DISK_FULL = {
  message: "The service's disk is nearly full, so it cannot take this upload now. Tell its operator.",
  retryAfter: 300,
}

export class DiskSpace {
  readonly #folder: string
  /** What uploads may still write: the last measure, less what they have taken since. */
  #available = Number.POSITIVE_INFINITY
  #measured = Number.NEGATIVE_INFINITY
  #measuring: Promise<{ free: number; keptFree: number }> | undefined

  constructor(folder: string) {
    this.#folder = folder
  }

  measure(): Promise<{ free: number; keptFree: number }> {
    this.#measuring ??= statfs(this.#folder)
      .then(({ bsize, bavail, blocks }) => {
        const [free, keptFree] = [bsize * bavail, Math.min(MAX_KEPT_FREE, Math.ceil(bsize * blocks * SHARE_KEPT_FREE))]
        // Some network file systems report no size.
        this.#available = blocks > 0 ? free - keptFree : Number.POSITIVE_INFINITY
        this.#measured = performance.now()
        return { free, keptFree }
      })
      .finally(() => {
        this.#measuring = undefined
      })
    return this.#measuring
  }

  /** The bytes that uploads may still write. Before it reports less than `wanted`, it measures again. */
  async available(wanted = 1): Promise<number> {
    if (this.#available < wanted || performance.now() > this.#measured + SECOND) {
      // A failing disk is reported by the write. Adds that need no write must still work.
      await this.measure().catch(() => {})
    }
    return this.#available
  }

  /** Throws unless this many bytes fit. */
  async assertFits(bytes: number): Promise<void> {
    if ((await this.available(bytes)) < bytes)
      throw new ProtocolError('unavailable', DISK_FULL.message, DISK_FULL.retryAfter)
  }

  /** Call it before each write. */
  async consume(bytes: number): Promise<void> {
    await this.assertFits(bytes)
    this.#available -= bytes
  }
}
