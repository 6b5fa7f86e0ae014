// Keeps the rows of a CAR out of Postgres until its hash is known to be right and the account can pay for them.
import { randomUUID } from 'node:crypto'
import { type FileHandle, open, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Block } from './car-parser.ts'

/** The rows of one statement, by column. */
export interface Page {
  keys: string[]
  starts: number[]
  sizes: number[]
  /** CRC-32s, as signed integers. */
  checksums: (number | null)[]
}

export const PAGE_ROWS = 1000

/** What all buffers of the process may keep in memory: about 150,000 rows. */
let freeMemory = 14 * 1024 * 1024

const emptyPage = (): Page => ({ keys: [], starts: [], sizes: [], checksums: [] })

/** It is unlinked at once, so that no crash leaves it behind. */
async function temporaryFile(): Promise<FileHandle> {
  const path = join(tmpdir(), `carport-index-${randomUUID()}`)
  const file = await open(path, 'ax+', 0o600)
  await rm(path).catch(() => {})
  return file
}

/** Holds pages in memory, and in a temporary file when memory is short. The caller must close it. */
export class RowBuffer {
  #open = emptyPage()
  #full: Page[] = []
  #inMemory: string[] = []
  #file?: FileHandle
  /** The lengths of the pages in the file. */
  #inFile: number[] = []

  add({ key, start, size, checksum }: Block & { checksum?: number }): void {
    this.#open.starts.push(start)
    this.#open.sizes.push(size)
    this.#open.checksums.push(checksum === undefined ? null : checksum | 0)
    if (this.#open.keys.push(key) < PAGE_ROWS) return
    this.#full.push(this.#open)
    this.#open = emptyPage()
  }

  get needsFlush(): boolean {
    return this.#full.length > 0
  }

  /** All the rows, if they do not fill a page. */
  get onlyPage(): Page | undefined {
    return this.#full.length + this.#inMemory.length + this.#inFile.length === 0 ? this.#open : undefined
  }

  async flush(): Promise<void> {
    for (const page of this.#full.splice(0)) {
      const text = JSON.stringify(page)
      if (text.length <= freeMemory) {
        freeMemory -= text.length
        this.#inMemory.push(text)
      } else {
        this.#file ??= await temporaryFile()
        await this.#file.appendFile(text)
        this.#inFile.push(text.length)
      }
    }
  }

  async *pages(): AsyncGenerator<Page> {
    for (const text of this.#inMemory) yield JSON.parse(text) as Page
    let position = 0
    for (const length of this.#inFile) {
      const text = Buffer.alloc(length)
      await this.#file?.read(text, 0, length, position)
      position += length
      yield JSON.parse(text.toString('latin1')) as Page
    }
    yield* [...this.#full, this.#open]
  }

  async close(): Promise<void> {
    for (const text of this.#inMemory.splice(0)) freeMemory += text.length
    await this.#file?.close()
  }
}
