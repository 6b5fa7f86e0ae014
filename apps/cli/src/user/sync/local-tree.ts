// A folder on disk, in the form that `packVersion` takes. No symbolic link in it is followed.
import { type Dirent, lstatSync, readdirSync, readlinkSync } from 'node:fs'
import { sep } from 'node:path'
import type { Link, VersionNode } from '#dag'
import { fileBlob } from '../disk/file-blob.ts'
import { pauseNowAndThen } from '../disk/pause.ts'
import type { Path } from '../disk/tree-writer.ts'
import { Failure, systemCode } from '../failure.ts'
import { FolderRecord, isSettledAt, type RecordedFile, sameStamp } from './folder-record.ts'

export type Kind = 'folder' | 'file' | 'special'

/** Chooses the entries of a folder. */
export interface Filter {
  /** The filter that applies inside a folder. */
  enter(folder: Path, entries: readonly { name: string }[]): Filter
  keeps(path: Path, kind: Kind): boolean
}

type StampedNode = VersionNode & Partial<Pick<RecordedFile, 'stamp' | 'isSettled'>>

const ENTRIES_PER_PAUSE = 256

const kindOf = (entry: Dirent): Kind =>
  entry.isDirectory() ? 'folder' : entry.isFile() || entry.isSymbolicLink() ? 'file' : 'special'

/** A folder may have a million of these, so each holds little and shares the rest. */
class Entry {
  readonly name: string
  readonly kind: Kind
  readonly #open: (name: string) => VersionNode | Promise<VersionNode>

  constructor(entry: Dirent, open: (name: string) => VersionNode | Promise<VersionNode>) {
    this.name = entry.name
    this.kind = kindOf(entry)
    this.#open = open
  }

  open(): VersionNode | Promise<VersionNode> {
    return this.#open(this.name)
  }
}

export class LocalTree {
  /** A real path. */
  readonly top: string
  /** What the last push or pull left. */
  readonly before: FolderRecord
  /** What is there now, as far as it has been packed. */
  readonly now = new FolderRecord()
  #opened = 0

  constructor(top: string) {
    this.top = top
    this.before = FolderRecord.load(top)
  }

  onDisk(path: Path): string {
    return path.length === 0 ? this.top : this.top + sep + path.join(sep)
  }

  /** With `useCache`, a file that has not changed since `before` is given as `known`. */
  open(path: Path, useCache: boolean, filter?: Filter): StampedNode {
    const [onDisk, now] = [this.onDisk(path), Date.now()]
    const stamp = this.#stat(onDisk)
    if (stamp.isDirectory()) return { type: 'folder', list: () => this.#list(path, useCache, filter) }
    const known = useCache ? this.before.file(path) : undefined
    if (known?.isSettled && sameStamp(known.stamp, stamp)) return { type: 'known', ...known }
    const isSettled = isSettledAt(Math.max(stamp.mtimeMs, stamp.ctimeMs), now)
    if (stamp.isSymbolicLink()) return { type: 'symlink', target: readlinkSync(onDisk, 'buffer'), stamp, isSettled }
    if (!stamp.isFile()) throw new Failure('file', `${onDisk} is neither a file nor a folder.`)
    return { type: 'file', file: fileBlob(onDisk, stamp), executable: (stamp.mode & 0o100) !== 0, stamp, isSettled }
  }

  /** For the option of `packVersion`. */
  readonly onPacked = (path: Path, { cid, dagSize }: Link, { stamp, isSettled = false }: StampedNode): void => {
    if (stamp) this.now.setFile(path, { cid, dagSize, stamp, isSettled })
    else this.now.setFolder(path)
  }

  #stat(onDisk: string) {
    try {
      return lstatSync(onDisk)
    } catch (error) {
      if (systemCode(error) !== 'ENOENT' || !onDisk.includes('\ufffd')) throw error
      throw new Failure('file', `${onDisk} has a name that is not UTF-8. Rename it.`)
    }
  }

  #list(folder: Path, useCache: boolean, above?: Filter): Entry[] {
    const open = (name: string): VersionNode | Promise<VersionNode> => {
      const node = () => this.open([...folder, name], useCache, filter)
      return ++this.#opened % ENTRIES_PER_PAUSE === 0 ? pauseNowAndThen().then(node) : node()
    }
    const entries = readdirSync(this.onDisk(folder), { withFileTypes: true }).map((entry) => new Entry(entry, open))
    const filter = above?.enter(folder, entries)
    return filter ? entries.filter(({ name, kind }) => filter.keeps([...folder, name], kind)) : entries
  }
}
