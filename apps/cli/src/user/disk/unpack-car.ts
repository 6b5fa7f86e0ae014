// Turns a CAR into its files without needing disk space for both. Its blocks are written out from the last to the first, and the
// CAR is cut shorter as they go. What a kill leaves is the start of the CAR, from which a download resumes.
import { closeSync, openSync, statSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { CID } from 'multiformats/cid'
import { dataOf, unpack } from '#client/internal'
import { isInline } from '#dag'
import { fileBlob } from './file-blob.ts'
import { pauseNowAndThen } from './pause.ts'
import { type Path, type TreeWriter, writeAt } from './tree-writer.ts'
import type { Workspace } from './workspace.ts'

interface PlannedFile {
  path: Path
  exists: boolean
}

/** The block from `start` to `end` of the CAR holds the bytes at `offset` of a file. */
interface Copy {
  file: PlannedFile
  offset: number
  cid: Uint8Array
  start: number
  end: number
}

const WINDOW = 4 * 2 ** 20

/** Keeps the last file open, since a file's blocks mostly follow each other. */
class OpenFile {
  readonly #writer: TreeWriter
  #open?: { file: PlannedFile; descriptor: number }

  constructor(writer: TreeWriter) {
    this.#writer = writer
  }

  write(file: PlannedFile, bytes: Uint8Array, offset: number): void {
    if (this.#open?.file !== file) {
      this.close()
      const descriptor = file.exists ? openSync(this.#writer.onDisk(file.path), 'r+') : this.#writer.file(file.path)
      file.exists = true
      this.#open = { file, descriptor }
    }
    writeAt(this.#open.descriptor, bytes, offset)
  }

  close(): void {
    if (this.#open) closeSync(this.#open.descriptor)
    this.#open = undefined
  }
}

/** Makes the folders, and works out which block goes where. */
async function plan(car: string, path: string[], writer: TreeWriter, output: OpenFile) {
  const { entries, spanOf } = await unpack(fileBlob(car, statSync(car)), { path })
  const copies: Copy[] = []
  let [files, bytes] = [0, 0]
  for await (const entry of entries) {
    await pauseNowAndThen()
    if (entry.type === 'folder') writer.folder(entry.path)
    if (entry.type === 'symlink') writer.link(entry.path, entry.target)
    if (entry.type !== 'file') continue
    const file = { path: entry.path, exists: false }
    let offset = 0
    for await (const { cid, data } of entry.pieces) {
      const span = spanOf(cid)
      // An identity CID holds its bytes itself.
      if (span && !isInline(cid)) copies.push({ file, offset, cid: cid.bytes, start: span.start, end: span.end })
      else output.write(file, data as Uint8Array, offset)
      offset += data.length
    }
    if (offset === 0) writer.emptyFile(file.path)
    files++
    bytes += offset
  }
  return { copies, files, bytes }
}

async function copyBackwards(car: string, copies: Copy[], output: OpenFile): Promise<void> {
  copies.sort((a, b) => b.start - a.start)
  const handle = await open(car, 'r+')
  try {
    let window = new Uint8Array(WINDOW)
    let windowStart = Number.POSITIVE_INFINITY
    for (const { file, offset, cid, start, end } of copies) {
      if (start < windowStart) {
        await handle.truncate(end)
        if (end - start > window.length) window = new Uint8Array(end - start)
        windowStart = Math.max(0, end - window.length)
        await handle.read(window, 0, end - windowStart, windowStart)
      }
      output.write(file, await dataOf(CID.decode(cid), window.subarray(start - windowStart, end - windowStart)), offset)
      await pauseNowAndThen()
    }
  } finally {
    await handle.close()
  }
}

/** Writes what is at `path` in the workspace's CAR, which is used up. Gives the number of files. */
export async function unpackCar({ car, requireSpace }: Workspace, path: string[], writer: TreeWriter): Promise<number> {
  const output = new OpenFile(writer)
  try {
    const { copies, files, bytes } = await plan(car, path, writer, output)
    await requireSpace(bytes - statSync(car).size)
    await copyBackwards(car, copies, output)
    return files
  } finally {
    output.close()
  }
}
