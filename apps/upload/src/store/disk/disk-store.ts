import { randomUUID } from 'node:crypto'
import { mkdir, open, opendir, readdir, rename, rm, stat, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import type { Readable } from 'node:stream'
import pLimit from 'p-limit'
import { errorCode } from '#server'
import { type ByteRange, blobPath, exactly, type Slot, type StoreBasics } from '../blob.ts'
import { Tickets } from '../signed-url.ts'
import { DiskSpace } from '../space.ts'
import { Streams } from '../streams.ts'
import { absent, syncFolder } from './files.ts'
import { OpenFiles } from './open-files.ts'
import { DiskParts } from './parts.ts'

export interface DiskOptions {
  folder: string
  /** The public address of the upload service. */
  url: string
  /** Signs upload URLs. All replicas need the same. */
  secret: Uint8Array
}

/** Large reads are quicker, but slow clients would hold them, so only the first few streams get them. */
const readBytes = (streams: number): number => (streams <= 16 ? 512 : 32) * 1024

export class DiskStore implements StoreBasics {
  readonly kind = 'disk'
  readonly remote = false
  readonly downloadUrl = undefined
  readonly tickets: Tickets
  readonly space: DiskSpace
  readonly parts: DiskParts
  readonly #drafts: string
  readonly #folder: string
  readonly #url: string
  readonly #streams = new Streams()
  /** The folders that are known to be there, and to outlast a power cut. */
  readonly #made = new Set<string>()
  readonly #files = new OpenFiles()

  constructor({ folder, url, secret }: DiskOptions) {
    this.tickets = new Tickets(secret)
    this.space = new DiskSpace(folder)
    this.#folder = folder
    this.#drafts = join(folder, 'incoming')
    this.#url = url.replace(/\/$/, '')
    const pathOf = (blob: string): string => this.path(blob)
    this.parts = new DiskParts({ drafts: this.#drafts, url: this.#url, tickets: this.tickets, pathOf })
  }

  path(blob: string): string {
    return join(this.#folder, blobPath(blob))
  }

  uploadUrl(slot: Slot, expires: number): string {
    return `${this.#url}/upload/${this.tickets.sign(slot, expires)}`
  }

  async #make(folder: string): Promise<void> {
    if (this.#made.has(folder)) return
    await mkdir(folder, { recursive: true, mode: 0o700 })
    await syncFolder(dirname(folder))
    this.#made.add(folder)
  }

  /** Lends a path for a file that is being received. Unless it is synced and then kept as a blob, it is deleted. */
  async withDraft<T>(use: (path: string, keepAs: (blob: string) => Promise<void>) => Promise<T>): Promise<T> {
    const path = join(this.#drafts, randomUUID())
    let isKept = false
    try {
      await this.#make(this.#drafts)
      return await use(path, async (blob) => {
        const target = this.path(blob)
        await this.#make(dirname(target))
        await rename(path, target)
        isKept = true
        await syncFolder(dirname(target))
      })
    } catch (error) {
      // Someone may have deleted a folder. The next try makes it again.
      if (errorCode(error) === 'ENOENT') this.#made.clear()
      throw error
    } finally {
      if (!isKept) await rm(path, { force: true })
    }
  }

  async write(blob: string, chunks: AsyncIterable<Uint8Array>, size: number): Promise<void> {
    await this.space.demand(size)
    await this.withDraft(async (path, keepAs) => {
      const file = await open(path, 'wx', 0o600)
      await writeFile(file, this.space.metered(exactly(chunks, size)))
        .then(() => file.sync())
        .finally(() => file.close())
      await keepAs(blob)
    })
    this.#files.forget(this.path(blob))
  }

  /** Deletes what crashed uploads left. */
  async sweepDrafts(untouchedSince: number): Promise<void> {
    for await (const { name } of (await opendir(this.#drafts).catch(absent)) ?? []) {
      const path = join(this.#drafts, name)
      const file = await stat(path).catch(absent)
      if (file?.isFile() && file.mtimeMs < untouchedSince) await rm(path, { force: true })
    }
  }

  read(blob: string, range?: ByteRange, client = ''): Promise<Readable | undefined> {
    return this.#streams.admit(client, async (streams) => {
      const file = await open(this.path(blob), 'r').catch(absent)
      return file?.createReadStream({ ...range, highWaterMark: readBytes(streams) })
    })
  }

  async readRange(blob: string, offset: number, length: number, signal?: AbortSignal): Promise<Uint8Array | undefined> {
    signal?.throwIfAborted()
    return this.#files.read(this.path(blob), offset, length).catch(absent)
  }

  async size(blob: string): Promise<number | undefined> {
    return (await stat(this.path(blob)).catch(absent))?.size
  }

  async list(prefix: string): Promise<Map<string, number>> {
    const folder = join(this.#folder, prefix)
    const sizes = new Map<string, number>()
    await pLimit(16).map((await readdir(folder).catch(absent)) ?? [], async (name) => {
      const file = await stat(join(folder, name)).catch(absent)
      if (file) sizes.set(name, file.size)
    })
    return sizes
  }

  remove(blob: string): Promise<void> {
    this.#files.forget(this.path(blob))
    return rm(this.path(blob), { force: true })
  }

  close(): void {
    this.#files.close()
  }
}

export async function openDiskStore(options: DiskOptions): Promise<DiskStore> {
  await mkdir(options.folder, { recursive: true, mode: 0o700 })
  return new DiskStore(options)
}
