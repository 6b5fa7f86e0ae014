// Part n is the file incoming/<id>.parts/<n>/bytes. It is moved there inside its folder, because a rename can replace a
// file but not a folder that holds one. So only the first complete PUT of a part counts, on any replica.
import { randomUUID } from 'node:crypto'
import { constants } from 'node:fs'
import { type FileHandle, mkdir, open, readdir, rename, rm, stat, truncate } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { readAhead } from '#dag'
import { HOUR, SECOND } from '#protocol'
import { type Chunks, type Slice, slices } from '../blob.ts'
import { awaitedLater, discarding, type FileWriter } from '../file-writer.ts'
import {
  type JoinOptions,
  type PartedUpload,
  type PartStore,
  PartsLost,
  PartsMissing,
  partAt,
  partCount,
} from '../parts.ts'
import type { Tickets } from '../signed-url.ts'
import type { Receiver, TemporaryData } from '../store.ts'
import { absent, FOLDER, readAt, syncFolder, withNewFile, writeAt } from './files.ts'

const CHUNK_BYTES = 1024 * 1024
const CHUNKS_AHEAD = 4
/** How long a join waits for the next part. With a slower client, beginning early would save almost nothing. */
const PART_TIMEOUT = 15 * SECOND
const POLL_INTERVAL = 20

export interface DiskPartsOptions {
  incoming: string
  tickets: Tickets
  writer: FileWriter
  pathOf(blob: string): string
}

export class DiskParts implements PartStore, Receiver {
  readonly tickets: Tickets
  readonly #options: DiskPartsOptions
  /** The IDs of the uploads that this process is joining. */
  readonly #joining = new Set<string>()

  constructor(options: DiskPartsOptions) {
    this.tickets = options.tickets
    this.#options = options
  }

  #folder(id: string): string {
    return join(this.#options.incoming, `${id}.parts`)
  }

  #part(id: string, index: number): string {
    return join(this.#folder(id), String(index), 'bytes')
  }

  async #has(id: string, index: number): Promise<boolean> {
    return (await stat(this.#part(id, index)).catch(absent)) !== undefined
  }

  async assertSupported(): Promise<void> {}

  /** The first part creates the folder, and a disk needs no ID of its own. */
  async create(_: PartedUpload, record: (handle: string) => Promise<boolean>): Promise<void> {
    await record('')
  }

  url(upload: PartedUpload, index: number, expires: number): string {
    return this.tickets.partUrl({ id: upload.id, index, size: partAt(upload, index).size, expires })
  }

  async writePart({ id }: PartedUpload, index: number, chunks: Chunks): Promise<void> {
    const folder = this.#folder(id)
    const draft = join(folder, `draft-${randomUUID()}`)
    await mkdir(draft, FOLDER)
    try {
      await withNewFile(join(draft, 'bytes'), async (file) => {
        await this.#options.writer.write(file, chunks, { sink: discarding, durable: false })
        // A join will soon sync these bytes in the blob, and syncing them twice would double the disk's work. If the
        // power fails before that, the hash is wrong and the upload starts over.
        if (!this.#joining.has(id)) await Promise.all([file.sync(), syncFolder(draft)])
      })
      await rename(draft, join(folder, String(index))).catch(async (error) => {
        if (!(await this.#has(id, index))) throw error
      })
      if (!this.#joining.has(id)) await Promise.all([syncFolder(folder), syncFolder(dirname(folder))])
    } finally {
      await rm(draft, { recursive: true, force: true })
    }
  }

  async received({ id }: PartedUpload): Promise<Set<number>> {
    const names = (await readdir(this.#folder(id)).catch(absent)) ?? []
    return new Set(names.filter((name) => /^\d+$/.test(name)).map(Number))
  }

  /**
   * Copies each part to its place in the blob, and empties it once the blob is synced. So a join needs little extra
   * space, and an empty part means that its bytes are in the blob. Concurrent runs write the same bytes to the same places.
   */
  async join(upload: PartedUpload, options: JoinOptions): Promise<void> {
    const path = this.#options.pathOf(upload.blob)
    await mkdir(dirname(path), FOLDER)
    const blob = await open(path, constants.O_RDWR | constants.O_CREAT, 0o600)
    let emptying: Promise<void> | undefined
    this.#joining.add(upload.id)
    try {
      await Promise.all([syncFolder(dirname(path)), syncFolder(dirname(dirname(path)))])
      for (let index = 0; index < partCount(upload); index++) {
        await this.#waitFor(upload.id, index, options)
        await this.#copy(upload, index, blob, options)
        await emptying
        // The disk syncs this part while the next is hashed.
        emptying = awaitedLater(blob.datasync().then(() => truncate(this.#part(upload.id, index))))
      }
      await emptying
    } finally {
      this.#joining.delete(upload.id)
      await Promise.allSettled([emptying])
      await blob.close()
    }
  }

  /** Any replica may receive the part, so there is no event to wait for. */
  async #waitFor(id: string, index: number, { signal, assertPending }: JoinOptions): Promise<void> {
    signal?.throwIfAborted()
    for (let waited = 0; !(await this.#has(id, index)); waited += POLL_INTERVAL) {
      if (waited >= PART_TIMEOUT) throw new PartsMissing()
      if (waited % SECOND === 0) await assertPending?.()
      await sleep(POLL_INTERVAL, undefined, { signal })
    }
  }

  async #copy(upload: PartedUpload, index: number, blob: FileHandle, options: JoinOptions): Promise<void> {
    const { offset: start, size } = partAt(upload, index)
    const part = await open(this.#part(upload.id, index), 'r')
    try {
      // Once an upload has ended, a late PUT can put other bytes at this path, and the blob may be content by then. A file
      // that was opened while the upload was pending is the one that every run sees.
      await options.assertPending?.()
      const left = (await part.stat()).size
      const isCopied = left === 0 && (await blob.stat()).size >= start + size
      if (!isCopied && left !== size) throw new PartsLost('A part on the disk has lost bytes')
      const copy = async ({ offset, length }: Slice): Promise<Uint8Array> => {
        const chunk = await (isCopied ? readAt(blob, start + offset, length) : readAt(part, offset, length))
        if (chunk.length < length) throw new Error('A concurrent join has emptied a part')
        if (!isCopied) await writeAt(blob, start + offset, chunk)
        return chunk
      }
      for await (const chunk of readAhead(slices(size, CHUNK_BYTES), copy, CHUNKS_AHEAD)) await options.sink([chunk])
    } finally {
      await part.close()
    }
  }

  abort({ id }: Pick<PartedUpload, 'id'>): Promise<void> {
    // It is retried because a PUT may be creating a draft in the folder.
    return rm(this.#folder(id), { recursive: true, force: true, maxRetries: 3 })
  }

  /** The folder of an upload, and the drafts in it, which a crash may have left. */
  async *listTemporary(id: string): AsyncGenerator<TemporaryData> {
    const warning = `The parts in incoming/${id}.parts belong to no upload. A running service deletes them.`
    yield { partsId: id, expires: 0, warning, remove: () => this.abort({ id }) }
    const names = (await readdir(this.#folder(id)).catch(absent)) ?? []
    for (const name of names.filter((name) => name.startsWith('draft-'))) {
      const draft = join(this.#folder(id), name)
      const file = (await stat(join(draft, 'bytes')).catch(absent)) ?? (await stat(draft).catch(absent))
      if (file) yield { expires: file.mtimeMs + HOUR, remove: () => rm(draft, { recursive: true, force: true }) }
    }
  }
}
