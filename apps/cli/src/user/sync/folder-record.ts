// What the last push or pull left in a folder. It spares reading unchanged files, and tells `pull` which were edited.
import { createHash } from 'node:crypto'
import { closeSync, fstatSync, openSync, readSync, type Stats } from 'node:fs'
import { mkdir } from 'node:fs/promises'
import { homedir } from 'node:os'
import { dirname, isAbsolute, join } from 'node:path'
import { crc32 } from 'node:zlib'
import { cidFromBytes, type Link } from '#dag'
import type { Path } from '../disk/tree-writer.ts'
import { toFailure } from '../failure.ts'
import { writeWhole } from '../files.ts'
import type { Terminal } from '../terminal.ts'
import { DiskMap } from './disk-map.ts'

/** A program can set a file's `mtime`, but not its `ctime`. */
const STAMP_FIELDS = ['size', 'mtimeMs', 'ctimeMs', 'ino'] as const

export type Stamp = Pick<Stats, (typeof STAMP_FIELDS)[number]>

/** A file or a symbolic link. */
export interface RecordedFile extends Link {
  stamp: Stamp
  /** Whether any later change to the file is sure to change its stamp. */
  isSettled: boolean
}

/** File systems take their times from a clock that ticks at least this often. */
export const CLOCK_TICK = 25
/** Some keep only whole seconds, and FAT only even ones. */
const COARSE_CLOCK_TICK = 2000 + CLOCK_TICK

/** Whether a write at `now` or later gives a file another time than this one. */
export const isSettledAt = (time: number, now: number): boolean =>
  time + (time % 1000 === 0 ? COARSE_CLOCK_TICK : CLOCK_TICK) < now

export const sameStamp = (a: Stamp, b: Stamp): boolean => STAMP_FIELDS.every((field) => a[field] === b[field])

export function stateFolder(): string {
  const given = process.env.XDG_STATE_HOME
  return join(given && isAbsolute(given) ? given : join(homedir(), '.local', 'state'), 'carport')
}

/** The name has the version of the format. */
const pathOf = (folder: string): string =>
  join(stateFolder(), 'folders', `${createHash('sha256').update(folder).digest('hex').slice(0, 32)}.1`)

const [DELETED, FOLDER] = [new Uint8Array(0), new Uint8Array(1)]
const CID_OFFSET = 41
const CHECKSUM_BYTES = 4

function checksumOfFile(file: number, size: number): number {
  const buffer = Buffer.allocUnsafe(2 ** 20)
  let checksum = 0
  for (let start = 0; start < size; start += buffer.length)
    checksum = crc32(
      buffer.subarray(0, readSync(file, buffer, 0, Math.min(buffer.length, size - start), start)),
      checksum,
    )
  return checksum
}

export class FolderRecord {
  readonly #entries: DiskMap

  constructor(entries = new DiskMap()) {
    this.#entries = entries
  }

  /** `folder` is a real path. A record that is missing, unreadable or damaged counts as empty. */
  static load(folder: string): FolderRecord {
    let file: number | undefined
    try {
      file = openSync(pathOf(folder), 'r')
      const [size, stated] = [fstatSync(file).size - CHECKSUM_BYTES, Buffer.alloc(CHECKSUM_BYTES)]
      readSync(file, stated, 0, CHECKSUM_BYTES, size)
      if (stated.readUInt32LE() === checksumOfFile(file, size)) return new FolderRecord(DiskMap.read(file, size))
    } catch {}
    if (file !== undefined) closeSync(file)
    return new FolderRecord()
  }

  knows(path: Path): boolean {
    return Boolean(this.#entries.get(path.join('/'))?.length)
  }

  file(path: Path): RecordedFile | undefined {
    const bytes = this.#entries.get(path.join('/'))
    if (!bytes || bytes.length < CID_OFFSET) return undefined
    const view = new DataView(bytes.buffer, bytes.byteOffset)
    const number = (index: number): number => view.getFloat64(8 * index, true)
    const stamp = { size: number(0), mtimeMs: number(1), ctimeMs: number(2), ino: number(3) }
    return { cid: cidFromBytes(bytes.subarray(CID_OFFSET)), dagSize: number(4), stamp, isSettled: bytes[40] === 1 }
  }

  setFile(path: Path, { cid, dagSize, stamp, isSettled }: RecordedFile): void {
    const bytes = Buffer.allocUnsafe(CID_OFFSET + cid.bytes.length)
    const view = new DataView(bytes.buffer, bytes.byteOffset)
    const numbers = [stamp.size, stamp.mtimeMs, stamp.ctimeMs, stamp.ino, dagSize]
    numbers.forEach((number, index) => void view.setFloat64(8 * index, number, true))
    bytes[40] = Number(isSettled)
    bytes.set(cid.bytes, CID_OFFSET)
    this.#entries.set(path.join('/'), bytes)
  }

  setFolder(path: Path): void {
    this.#entries.set(path.join('/'), FOLDER)
  }

  delete(path: Path): void {
    this.#entries.set(path.join('/'), DELETED)
  }

  /** A CI job may have no home folder, so a failure is only noted. */
  async save(terminal: Terminal, folder: string): Promise<void> {
    try {
      const path = pathOf(folder)
      await mkdir(dirname(path), { recursive: true, mode: 0o700 })
      await writeWhole(path, this.#withChecksum(), 0o600)
    } catch (error) {
      terminal.note(
        `The record of this folder was not saved, so its files will be read again. ${toFailure(error).message}`,
      )
    }
  }

  *#withChecksum(): Generator<Uint8Array> {
    let checksum = 0
    for (const chunk of this.#entries.chunks()) {
      if (chunk.length > 0) checksum = crc32(chunk, checksum)
      yield chunk
    }
    const trailer = Buffer.alloc(CHECKSUM_BYTES)
    trailer.writeUInt32LE(checksum)
    yield trailer
  }
}
