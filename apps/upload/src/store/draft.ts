import { type FileHandle, open } from 'node:fs/promises'
import type { Hasher } from './hasher.ts'

/** Bounds the list when bytes come a few at a time. */
const WRITE_CHUNKS = 256
/** The disk works while the bytes still come, so that the last sync has little left to do. */
const SYNC_BYTES = 32 * 1024 * 1024

/** It is given the chunks, for good, once they are written. */
type Sink = Pick<Hasher, 'update'>

export interface DraftOptions {
  path: string
  sink: Sink
  /** False for a file that may never need to reach the disk. */
  syncEarly?: boolean
}

/** A file that is being received. */
export class Draft {
  readonly #file: FileHandle
  readonly #sink: Sink
  readonly #syncEarly: boolean
  #chunks: Uint8Array[] = []
  #buffered = 0
  #unsynced = 0
  #writing: Promise<void> = Promise.resolve()
  #syncing: Promise<void> = Promise.resolve()

  private constructor(file: FileHandle, { sink, syncEarly = true }: DraftOptions) {
    this.#file = file
    this.#sink = sink
    this.#syncEarly = syncEarly
  }

  /** The caller must close it. */
  static async create(options: DraftOptions): Promise<Draft> {
    return new Draft(await open(options.path, 'wx', 0o600), options)
  }

  /**
   * Takes the chunk for good. Returns a promise when the caller should wait: one write runs while `gather` bytes come
   * for the next.
   */
  write(chunk: Uint8Array, gather: number): Promise<void> | undefined {
    this.#chunks.push(chunk)
    this.#buffered += chunk.length
    return this.#buffered >= gather || this.#chunks.length >= WRITE_CHUNKS ? this.#flush() : undefined
  }

  async #flush(): Promise<void> {
    const [chunks, size] = [this.#chunks, this.#buffered]
    this.#chunks = []
    this.#buffered = 0
    await this.#writing
    if (size === 0) return
    this.#writing = this.#file.writev(chunks).then(async ({ bytesWritten }) => {
      // A disk that fills up takes a part and reports no error.
      if (bytesWritten < size) throw Object.assign(new Error('no space left on device'), { code: 'ENOSPC' })
      await this.#sink.update(chunks)
    })
    // The failure surfaces at the next flush.
    this.#writing.catch(() => {})
    this.#unsynced += size
    if (!this.#syncEarly || this.#unsynced < SYNC_BYTES) return
    this.#unsynced = 0
    // Each outcome must be seen: the system reports a lost write to one sync only.
    await this.#syncing
    this.#syncing = this.#file.datasync()
    this.#syncing.catch(() => {})
  }

  /** Ends the writing. The sink has then had all. */
  async finish(): Promise<void> {
    await this.#flush()
    await this.#writing
  }

  /** Only after `finish`. */
  async sync(): Promise<void> {
    await this.#syncing
    await this.#file.sync()
  }

  /** The sink is not called after this has resolved. */
  async close(): Promise<void> {
    await this.#writing.catch(() => {})
    await this.#file.close()
  }
}
