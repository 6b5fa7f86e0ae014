import { randomUUID } from 'node:crypto'
import { mkdir, open, opendir, readdir, rename, rm, stat } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import type { Readable } from 'node:stream'
import pLimit from 'p-limit'
import { HOUR } from '#protocol'
import { errorCode } from '#server'
import { type ByteRange, type ByteSink, blobPath, type Chunks, exactly } from '../blob.ts'
import { FileWriter } from '../file-writer.ts'
import { Tickets } from '../signed-url.ts'
import { DiskSpace } from '../space.ts'
import type { BlobStore, TemporaryData, WholeUpload } from '../store.ts'
import { Streams } from '../streams.ts'
import { absent, FOLDER, syncFolder, withNewFile } from './files.ts'
import { OpenFiles } from './open-files.ts'
import { DiskParts } from './parts.ts'

const PARTS_FOLDER = /^([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})\.parts$/

export interface DiskOptions {
  folder: string
  /** The public address of the upload service. */
  url: string
  /** Signs upload URLs. All replicas need the same. */
  secret: Uint8Array
}

/** Large reads are quicker, but slow clients would hold them, so only the first few streams get them. */
const readBytes = (streams: number): number => (streams <= 16 ? 512 : 32) * 1024

/** Blobs are files. Each is written as a draft in `incoming`, and renamed once it is whole. */
class DiskStore implements BlobStore {
  readonly kind = 'disk'
  readonly remote = false
  readonly space: DiskSpace
  readonly parts: DiskParts
  readonly receiver: DiskParts
  readonly #folder: string
  readonly #incoming: string
  readonly #writer: FileWriter
  readonly #streams = new Streams()
  readonly #files = new OpenFiles()
  /** The folders that are known to exist and to be synced. */
  readonly #folders = new Set<string>()

  constructor({ folder, url, secret }: DiskOptions) {
    this.space = new DiskSpace(folder)
    this.#folder = folder
    this.#incoming = join(folder, 'incoming')
    this.#writer = new FileWriter(this.space)
    this.parts = new DiskParts({
      incoming: this.#incoming,
      tickets: new Tickets(secret, url),
      writer: this.#writer,
      pathOf: (blob) => this.path(blob),
    })
    this.receiver = this.parts
  }

  path(blob: string): string {
    return join(this.#folder, blobPath(blob))
  }

  uploadUrl(upload: WholeUpload, expires: number): string {
    return this.receiver.tickets.url(upload, expires)
  }

  async #ensureFolder(folder: string): Promise<void> {
    if (this.#folders.has(folder)) return
    await mkdir(folder, FOLDER)
    await syncFolder(dirname(folder))
    this.#folders.add(folder)
  }

  async write(blob: string, chunks: Chunks, size?: number, sink?: ByteSink): Promise<void> {
    await this.space.assertFits(size ?? 1)
    const [draft, path] = [join(this.#incoming, randomUUID()), this.path(blob)]
    try {
      await this.#ensureFolder(this.#incoming)
      await withNewFile(draft, (file) => this.#writer.write(file, exactly(chunks, size), { sink, durable: true }))
      await this.#ensureFolder(dirname(path))
      await rename(draft, path)
      await syncFolder(dirname(path))
      this.#files.forget(path)
    } catch (error) {
      // Someone may have deleted a folder. The next attempt creates it again.
      if (errorCode(error) === 'ENOENT') this.#folders.clear()
      await rm(draft, { force: true })
      throw error
    }
  }

  async *listTemporary(): AsyncGenerator<TemporaryData> {
    for await (const { name } of (await opendir(this.#incoming).catch(absent)) ?? []) {
      const path = join(this.#incoming, name)
      const [, partsId] = PARTS_FOLDER.exec(name) ?? []
      const file = await stat(path).catch(absent)
      if (partsId) yield* this.parts.listTemporary(partsId)
      else if (file?.isFile()) yield { expires: file.mtimeMs + 6 * HOUR, remove: () => rm(path, { force: true }) }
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

  async hasFolderOf(blob: string): Promise<boolean> {
    return (await stat(dirname(this.path(blob))).catch(absent)) !== undefined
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

export async function openDiskStore(options: DiskOptions): Promise<BlobStore> {
  await mkdir(options.folder, FOLDER)
  return new DiskStore(options)
}
