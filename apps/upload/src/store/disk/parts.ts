// Part n is the file incoming/<id>.parts/<n>/bytes. It is moved there with its folder, as a rename replaces a file but
// never a folder that holds one: so the first PUT of a part to end is the only one that counts, on any replica.
import { randomUUID } from 'node:crypto'
import { constants } from 'node:fs'
import { type FileHandle, mkdir, open, readdir, rename, rm, stat, truncate } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { type JoinControl, type PartedUpload, type PartStore, PartsLost, partAt, partCount } from '../parts.ts'
import type { Tickets } from '../signed-url.ts'
import { absent, syncFile, syncFolder } from './files.ts'

const PARTS_FOLDER = /^([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})\.parts$/
const CHUNK = 1024 * 1024
/** Milliseconds for which a PUT waits for its part to be copied. */
const JOIN_PATIENCE = 1500
const POLL = 10
/** As many parts as clients send at once. */
const NEAR = 4
const FOLDER = { recursive: true, mode: 0o700 }

/** Chunks that are read and copied while an earlier one is hashed. */
const AHEAD = 4

/** In order. `onRead` is done with a chunk before the caller gets it. */
async function* chunksOf(
  file: FileHandle,
  start: number,
  size: number,
  onRead?: (chunk: Uint8Array, offset: number) => Promise<void>,
): AsyncGenerator<Uint8Array> {
  async function read(offset: number): Promise<Uint8Array> {
    const chunk = Buffer.allocUnsafeSlow(Math.min(CHUNK, size - offset))
    for (let filled = 0; filled < chunk.length; ) {
      const { bytesRead } = await file.read(chunk, filled, chunk.length - filled, start + offset + filled)
      // Another run has emptied the part meanwhile.
      if (bytesRead === 0) throw new Error('A file of an upload ended early')
      filled += bytesRead
    }
    await onRead?.(chunk, offset)
    return chunk
  }
  const reads: Promise<Uint8Array>[] = []
  try {
    for (let offset = 0; offset < size || reads.length > 0; ) {
      for (; offset < size && reads.length < AHEAD; offset += CHUNK) reads.push(failingLater(read(offset)))
      yield await (reads.shift() as Promise<Uint8Array>)
    }
  } finally {
    await Promise.allSettled(reads)
  }
}

/** Its failure surfaces where it is awaited, and does not end the process before that. */
function failingLater<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {})
  return promise
}

async function writeAt(file: FileHandle, chunk: Uint8Array, position: number): Promise<void> {
  for (let done = 0; done < chunk.length; ) {
    done += (await file.write(chunk, done, chunk.length - done, position + done)).bytesWritten
  }
}

export interface DiskPartsOptions {
  drafts: string
  url: string
  tickets: Tickets
  pathOf(blob: string): string
}

export class DiskParts implements PartStore {
  readonly #options: DiskPartsOptions
  /** By upload: the part that a join of this process is at. */
  readonly #joinAt = new Map<string, number>()

  constructor(options: DiskPartsOptions) {
    this.#options = options
  }

  #folder(id: string): string {
    return join(this.#options.drafts, `${id}.parts`)
  }

  #part(id: string, index: number): string {
    return join(this.#folder(id), String(index), 'bytes')
  }

  async obstacle(): Promise<undefined> {
    return undefined
  }

  /** The folder is made by the first part. */
  async begin(): Promise<string> {
    return ''
  }

  async cancel(): Promise<void> {}

  url(upload: PartedUpload, index: number, expires: number): string {
    const { url, tickets } = this.#options
    return `${url}/upload/${tickets.signPart({ id: upload.id, index, size: partAt(upload, index).size, expires })}`
  }

  async has({ id }: PartedUpload, index: number): Promise<boolean> {
    return (await stat(this.#part(id, index)).catch(absent)) !== undefined
  }

  /** `write` makes the file at the path that it is given, and answers whether that is whole. */
  async put(upload: PartedUpload, index: number, write: (path: string) => Promise<boolean>): Promise<void> {
    const folder = this.#folder(upload.id)
    const draft = join(folder, `draft-${randomUUID()}`)
    await mkdir(draft, FOLDER)
    try {
      if (!(await write(join(draft, 'bytes')))) return
      await syncFolder(draft)
      await rename(draft, join(folder, String(index))).catch(async (error) => {
        if (!(await this.has(upload, index))) throw error
      })
      await Promise.all([syncFolder(folder), syncFolder(dirname(folder))])
    } finally {
      await rm(draft, { recursive: true, force: true })
    }
  }

  /**
   * Whether a join will soon sync this part in the blob. Leaving it to that spares the disk half its work. The price:
   * a power cut between `put` and the end of `awaitDurable` makes the upload start over.
   */
  isJoinNear({ id }: PartedUpload, index: number): boolean {
    return index <= (this.#joinAt.get(id) ?? Number.NEGATIVE_INFINITY) + NEAR
  }

  /** For a part that was put without a sync. */
  async awaitDurable({ id }: PartedUpload, index: number): Promise<void> {
    const part = this.#part(id, index)
    for (let waited = 0; (await stat(part)).size > 0; waited += POLL) {
      if (waited >= JOIN_PATIENCE) return syncFile(part)
      await sleep(POLL)
    }
  }

  async received({ id }: PartedUpload): Promise<Set<number>> {
    const names = (await readdir(this.#folder(id)).catch(absent)) ?? []
    return new Set(names.filter((name) => /^\d+$/.test(name)).map(Number))
  }

  /**
   * Each part is copied to its place in the blob, and emptied once that is synced: so it takes the room of two parts
   * more, and an empty part says that its bytes are in the blob. Two runs at once write the same bytes to the same places.
   */
  async *join(upload: PartedUpload, control: JoinControl): AsyncGenerator<Uint8Array> {
    const path = this.#options.pathOf(upload.blob)
    await mkdir(dirname(path), FOLDER)
    const blob = await open(path, constants.O_RDWR | constants.O_CREAT, 0o600)
    let emptying: Promise<void> | undefined
    try {
      await Promise.all([syncFolder(dirname(path)), syncFolder(dirname(dirname(path)))])
      for (let index = 0; index < partCount(upload); index++) {
        control.signal.throwIfAborted()
        this.#joinAt.set(upload.id, index)
        await control.waitUntil(() => this.has(upload, index))
        const copied = yield* this.#copy(upload, index, blob, control)
        await emptying
        // The disk works on this part while the next is hashed.
        if (copied) emptying = failingLater(blob.datasync().then(() => truncate(this.#part(upload.id, index))))
      }
      await emptying
    } finally {
      this.#joinAt.delete(upload.id)
      await emptying?.catch(() => {})
      await blob.close()
    }
  }

  /** Answers with false if an earlier run has copied it. */
  async *#copy(
    upload: PartedUpload,
    index: number,
    blob: FileHandle,
    { demandLive }: JoinControl,
  ): AsyncGenerator<Uint8Array, boolean> {
    const { offset, size } = partAt(upload, index)
    const part = await open(this.#part(upload.id, index), 'r').catch(absent)
    try {
      // After a drop, a late PUT can put other bytes at this path. Only a void upload is dropped, so a file that was
      // opened while it was live is the part that every run sees.
      await demandLive()
      if (!part) throw new PartsLost('A part is no longer on the disk')
      const left = (await part.stat()).size
      if (left === 0 && (await blob.stat()).size >= offset + size) {
        yield* chunksOf(blob, offset, size)
        return false
      }
      if (left !== size) throw new PartsLost('A part on the disk has lost bytes')
      yield* chunksOf(part, 0, size, (chunk, at) => writeAt(blob, chunk, offset + at))
      return true
    } finally {
      await part?.close()
    }
  }

  drop({ id }: Pick<PartedUpload, 'id'>): Promise<void> {
    // A PUT may be making a draft in it.
    return rm(this.#folder(id), { recursive: true, force: true, maxRetries: 3 })
  }

  /** Deletes the drafts that a crash left in the folders of uploads that go on. */
  async sweepDrafts(untouchedSince: number): Promise<void> {
    for (const id of await this.list()) {
      const names = (await readdir(this.#folder(id)).catch(absent)) ?? []
      for (const name of names.filter((name) => name.startsWith('draft-'))) {
        const draft = join(this.#folder(id), name)
        const file = (await stat(join(draft, 'bytes')).catch(absent)) ?? (await stat(draft).catch(absent))
        if (file && file.mtimeMs < untouchedSince) await rm(draft, { recursive: true, force: true })
      }
    }
  }

  /** The ids of all uploads that have a folder. */
  async list(): Promise<string[]> {
    const names = (await readdir(this.#options.drafts).catch(absent)) ?? []
    return names.flatMap((name) => PARTS_FOLDER.exec(name)?.[1] ?? [])
  }
}
