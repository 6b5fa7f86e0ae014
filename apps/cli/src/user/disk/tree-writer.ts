// Makes a stranger's files below one path. No symbolic link exists there until all else does, so none is followed.
import { closeSync, lstatSync, mkdirSync, openSync, symlinkSync, writeSync } from 'node:fs'
import { sep } from 'node:path'
import { Failure, systemCode } from '../failure.ts'

export type Path = readonly string[]

export interface Written {
  files: number
  /** Symbolic links that were left out. */
  links: number
}

const ON_WINDOWS = process.platform === 'win32'
/** On Windows these lead elsewhere, as a slash does. */
const NOT_ON_WINDOWS = /[\\:]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i
const MAX_TARGET_BYTES = 4095

export function refusePath(path: Path, why: string): never {
  throw new Failure('bad-car', `The content cannot be unpacked: "${path.join('/').slice(0, 300)}" ${why}.`)
}

export const isUnsafeHere = (name: string): boolean => ON_WINDOWS && NOT_ON_WINDOWS.test(name)

export function writeAt(file: number, bytes: Uint8Array, position: number): void {
  for (let done = 0; done < bytes.length; ) done += writeSync(file, bytes, done, bytes.length - done, position + done)
}

export class TreeWriter {
  readonly #top: string
  readonly #makesLinks: boolean
  readonly #links = new Map<string, { path: Path; target: Buffer } | undefined>()

  constructor(top: string, makesLinks = false) {
    this.#top = top
    this.#makesLinks = makesLinks
  }

  /** The names have been checked for slashes and `..` where they were read. */
  onDisk(path: Path): string {
    if (path.some(isUnsafeHere)) refusePath(path, 'is not a safe name')
    return path.length === 0 ? this.#top : this.#top + sep + path.join(sep)
  }

  folder(path: Path): void {
    this.#create(path, mkdirSync)
  }

  /** Gives the new file's descriptor. */
  file(path: Path): number {
    return this.#create(path, (onDisk) => openSync(onDisk, 'wx'))
  }

  emptyFile(path: Path): void {
    closeSync(this.file(path))
  }

  link(path: Path, target: Uint8Array): void {
    if (path.length === 0) throw new Failure('bad-car', 'It is only a symbolic link.')
    const isWanted = this.#makesLinks && target.length <= MAX_TARGET_BYTES
    this.#links.set(path.join('/'), isWanted ? { path, target: Buffer.from(target) } : undefined)
  }

  /** Makes the links that are wanted and safe, and tells how many are left out. */
  finish(): number {
    const safe = [...this.#links.values()].flatMap((link) => (link && this.#staysInside(link) ? link : []))
    for (const { path, target } of safe) this.#create(path, (onDisk) => symlinkSync(target, onDisk))
    return this.#links.size - safe.length
  }

  /** `..` may only leave a real folder: after another link it would lead somewhere else than it seems to. */
  #staysInside({ path, target }: { path: Path; target: Buffer }): boolean {
    const text = String(target)
    if (/^$|^\/|\0/.test(text) || (ON_WINDOWS && /[\\:]/.test(text))) return false
    const at = path.slice(0, -1)
    for (const name of text.split('/')) {
      if (name === '..') {
        if (at.length === 0 || text.includes('\ufffd') || !this.#isFolder(at)) return false
        at.pop()
      } else if (name !== '' && name !== '.') at.push(name)
    }
    return true
  }

  #isFolder(path: Path): boolean {
    try {
      return lstatSync(this.onDisk(path)).isDirectory()
    } catch {
      return false
    }
  }

  #create<T>(path: Path, create: (onDisk: string) => T): T {
    try {
      return create(this.onDisk(path))
    } catch (error) {
      if (systemCode(error) === 'EEXIST') refusePath(path, 'is in it twice')
      if (systemCode(error) === 'ENAMETOOLONG') refusePath(path, 'is too long a name')
      throw error
    }
  }
}
