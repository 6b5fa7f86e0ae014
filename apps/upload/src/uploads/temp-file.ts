// Holds bytes whose digest is known only after the last of them, until they can be stored.
import { randomUUID } from 'node:crypto'
import { type FileHandle, mkdir, open, rm } from 'node:fs/promises'
import { join } from 'node:path'
import type { Chunks } from '../store/blob.ts'
import { discarding, FileWriter } from '../store/file-writer.ts'
import { DiskSpace } from '../store/space.ts'

/** A range of a temporary file. It is enough of a `Blob` to be packed. */
export class TempFile {
  readonly #file: FileHandle
  readonly #start: number
  readonly size: number

  constructor(file: FileHandle, start: number, size: number) {
    this.#file = file
    this.#start = start
    this.size = size
  }

  slice(start: number, end: number): TempFile {
    return new TempFile(this.#file, this.#start + start, Math.max(0, Math.min(end, this.size) - start))
  }

  async copyTo(target: Uint8Array): Promise<void> {
    const { bytesRead } = await this.#file.read(target, 0, this.size, this.#start)
    if (bytesRead < this.size) throw new Error('A temporary file is shorter than what was written to it')
  }

  async arrayBuffer(): Promise<ArrayBuffer> {
    const bytes = new Uint8Array(this.size)
    await this.copyTo(bytes)
    return bytes.buffer
  }

  /** It can be read any number of times: once to hash it, and once to store it. */
  async *chunks(): Chunks {
    const step = 1024 * 1024
    for (let at = 0; at < this.size; at += step) yield new Uint8Array(await this.slice(at, at + step).arrayBuffer())
  }
}

export class TempFolder {
  readonly #folder: string
  readonly #space: DiskSpace
  readonly #writer: FileWriter

  constructor(folder: string) {
    this.#folder = folder
    this.#space = new DiskSpace(folder)
    this.#writer = new FileWriter(this.#space)
  }

  /** Writes the chunks, of which it takes ownership, to a file that lasts until `use` ends. */
  async withFile<T>(chunks: Chunks, minSize: number, use: (file: TempFile) => Promise<T>): Promise<T> {
    await mkdir(this.#folder, { recursive: true, mode: 0o700 })
    await this.#space.assertFits(minSize)
    const path = join(this.#folder, randomUUID())
    const file = await open(path, 'wx+', 0o600)
    try {
      // Without a name, the file is freed however the process ends.
      await rm(path, { force: true })
      return await use(
        new TempFile(file, 0, await this.#writer.write(file, chunks, { sink: discarding, durable: false })),
      )
    } finally {
      await file.close()
    }
  }
}
