// A file on its way in. Its CAR begins with the root, which is known only after the last byte, so it has to wait somewhere.
import { randomUUID } from 'node:crypto'
import { type FileHandle, mkdir, open, rm } from 'node:fs/promises'
import { join } from 'node:path'
import type { CopyingBlob } from '#client/internal'
import type { DiskSpace } from '../../../store/space.ts'

const WRITE_BYTES = 256 * 1024
/** Bounds the list when bytes come a few at a time. */
const WRITE_CHUNKS = 256

class Slice implements CopyingBlob {
  readonly #file: FileHandle
  readonly #start: number
  readonly size: number

  constructor(file: FileHandle, start: number, size: number) {
    this.#file = file
    this.#start = start
    this.size = size
  }

  slice(start: number, end: number): Slice {
    return new Slice(this.#file, this.#start + start, Math.max(0, Math.min(end, this.size) - start))
  }

  async copyTo(target: Uint8Array): Promise<void> {
    const { bytesRead } = await this.#file.read(target, 0, this.size, this.#start)
    if (bytesRead < this.size) throw new Error('A spooled file is shorter than what was written to it')
  }

  async arrayBuffer(): Promise<ArrayBuffer> {
    const bytes = new Uint8Array(this.size)
    await this.copyTo(bytes)
    return bytes.buffer
  }
}

export class Spool {
  readonly #file: FileHandle
  readonly #space: DiskSpace
  #chunks: Uint8Array[] = []
  #written = 0
  size = 0

  private constructor(file: FileHandle, space: DiskSpace) {
    this.#file = file
    this.#space = space
  }

  /** The file has no name from the start, so the system frees it however the process ends. */
  static async create(folder: string, space: DiskSpace): Promise<Spool> {
    await mkdir(folder, { recursive: true, mode: 0o700 })
    const path = join(folder, randomUUID())
    const file = await open(path, 'wx+', 0o600)
    await rm(path, { force: true })
    return new Spool(file, space)
  }

  async write(chunk: Uint8Array): Promise<void> {
    this.#chunks.push(chunk)
    this.size += chunk.length
    if (this.size - this.#written >= WRITE_BYTES || this.#chunks.length >= WRITE_CHUNKS) await this.#flush()
  }

  async #flush(): Promise<void> {
    if (this.#chunks.length === 0) return
    await this.#space.take(this.size - this.#written)
    this.#written += (await this.#file.writev(this.#chunks.splice(0))).bytesWritten
    // A disk that fills up takes a part and reports no error.
    if (this.#written < this.size) throw Object.assign(new Error('no space left on device'), { code: 'ENOSPC' })
  }

  /** Ends the writing. */
  async asFile(name: string): Promise<CopyingBlob & { name: string }> {
    await this.#flush()
    return Object.assign(new Slice(this.#file, 0, this.size), { name })
  }

  close(): Promise<void> {
    return this.#file.close()
  }
}
