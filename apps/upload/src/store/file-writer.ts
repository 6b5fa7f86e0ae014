import type { FileHandle } from 'node:fs/promises'
import { discard } from '#server'
import type { ByteSink, Chunks } from './blob.ts'
import type { DiskSpace } from './space.ts'

const MiB = 1024 * 1024
/** Large writes are faster. The files that are being written share this much memory for them. */
const BATCH_MEMORY = 8 * MiB
/** Bounds a batch when bytes arrive a few at a time. */
const BATCH_CHUNKS = 256
/** Syncing along the way lets the disk work while bytes still arrive, so that the last sync is short. */
const SYNC_BYTES = 32 * MiB

export interface WriteOptions {
  sink?: ByteSink
  /** Whether the file must survive a power cut. */
  durable: boolean
}

/** For bytes that no one needs once they are written. */
export const discarding: ByteSink = async (chunks) => discard(chunks)

/** Lets a promise be awaited later, without its rejection ending the process before that. */
export function awaitedLater<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {})
  return promise
}

/** Writes streams to the files of one disk, and keeps within its free space. */
export class FileWriter {
  readonly #space: DiskSpace
  #files = 0

  constructor(space: DiskSpace) {
    this.#space = space
  }

  /** Appends the chunks, and returns their size. One batch is written while the next is read. */
  async write(file: FileHandle, chunks: Chunks, { sink, durable }: WriteOptions): Promise<number> {
    let writing: Promise<void> | undefined
    let syncing: Promise<void> | undefined
    let [total, synced] = [0, 0]
    this.#files++
    try {
      for await (const { batch, size } of this.#batches(chunks)) {
        await writing
        writing = awaitedLater(this.#append(file, batch, size).then(() => sink?.(batch)))
        total += size
        if (!durable || total - synced < SYNC_BYTES) continue
        // The system reports a lost write to one sync only, so each must be awaited.
        await syncing
        syncing = awaitedLater(file.datasync())
        synced = total
      }
      await Promise.all([writing, syncing])
      if (durable) await file.sync()
      return total
    } finally {
      this.#files--
      await Promise.allSettled([writing, syncing])
    }
  }

  async *#batches(chunks: Chunks): AsyncGenerator<{ batch: Uint8Array[]; size: number }> {
    let next = { batch: [] as Uint8Array[], size: 0 }
    for await (const chunk of chunks) {
      next.batch.push(chunk)
      next.size += chunk.length
      if (next.size < Math.min(MiB, BATCH_MEMORY / this.#files) && next.batch.length < BATCH_CHUNKS) continue
      yield next
      next = { batch: [], size: 0 }
    }
    if (next.size > 0) yield next
  }

  async #append(file: FileHandle, batch: Uint8Array[], size: number): Promise<void> {
    await this.#space.consume(size)
    // A disk that fills up takes some of the bytes, and reports no error.
    if ((await file.writev(batch)).bytesWritten < size) {
      throw Object.assign(new Error('no space left on device'), { code: 'ENOSPC' })
    }
  }
}
