// Works out what makes a folder equal to a version, and which files that would lose. It changes nothing.
import { lstatSync, readdirSync, realpathSync } from 'node:fs'
import { basename } from 'node:path'
import type { CID } from 'multiformats/cid'
import { cidFromBytes, diffTrees, type TreeChange } from '#dag'
import { pauseNowAndThen } from '../disk/pause.ts'
import { isUnsafeHere, type Path, refusePath } from '../disk/tree-writer.ts'
import { isWorkspaceName } from '../disk/workspace.ts'
import type { BlockStore } from './block-store.ts'
import { DiskMap } from './disk-map.ts'
import type { Filter, LocalTree } from './local-tree.ts'

/** `clear` deletes whatever is in the way, and is only taken with --force. `replace` writes over a file. */
export type Step =
  | { action: 'delete' | 'rmdir' | 'clear' | 'mkdir'; path: Path }
  | { action: 'create' | 'replace'; path: Path; cid: CID }

const MAX_NAME_BYTES = 255

/** A list of steps that is kept on disk. */
export class Steps {
  length = 0
  readonly #map = new DiskMap()

  add(step: Step): void {
    const cid = 'cid' in step ? Buffer.from(step.cid.bytes).toString('base64') : ''
    this.#map.set(String(this.length++), Buffer.from([step.action, cid, ...step.path].join('\0')))
  }

  *[Symbol.iterator](): Generator<Step> {
    for (let index = 0; index < this.length; index++) {
      const [action, cid, ...path] = String(this.#map.get(String(index))).split('\0')
      yield (cid ? { action, path, cid: cidFromBytes(Buffer.from(cid, 'base64')) } : { action, path }) as Step
    }
  }
}

const isWithin = (path: Path, folder: Path | undefined): boolean =>
  folder?.every((name, depth) => path[depth] === name) ?? false

export class PullPlan {
  /** These come first, since a file system may take two spellings for the same name. */
  readonly removals = new Steps()
  readonly additions = new Steps()
  readonly #tree: LocalTree
  readonly #store: BlockStore
  readonly #onConflict: (path: Path) => void
  /** The last path that the plan empties, so nothing below it needs a look. */
  #emptied?: Path

  constructor(tree: LocalTree, store: BlockStore, onConflict: (path: Path) => void) {
    this.#tree = tree
    this.#store = store
    this.#onConflict = onConflict
  }

  /** Packs the files that the record knows. Others are not even read. */
  async scan(exists: boolean): Promise<CID | undefined> {
    const known: Filter = {
      enter: () => known,
      keeps: (path, kind) => kind !== 'special' && this.#tree.before.knows(path),
    }
    if (exists) return (await this.#store.scan([], known)).cid
    this.#emptied = []
    return undefined
  }

  async compare(local: CID | undefined, wanted: CID): Promise<void> {
    const isFile = (cid: CID): boolean => this.#store.isLocalFile(cid)
    for await (const change of diffTrees(this.#store.reader, local, wanted, { folders: true, isFile })) {
      await pauseNowAndThen()
      if (change.path.length > 0) await (change.change === 'added' ? this.#add(change) : this.#change(change))
    }
  }

  async #change({ path, type, before, after }: TreeChange): Promise<void> {
    if (type === 'folder') return this.removals.add({ action: 'rmdir', path })
    if (!this.#tree.before.file(path)?.cid.equals(before)) this.#onConflict(path)
    if (after) return this.additions.add({ action: 'replace', path, cid: after })
    this.removals.add({ action: 'delete', path })
    this.#emptied = path
  }

  async #add({ path, type, after }: TreeChange): Promise<void> {
    const name = path.at(-1) ?? ''
    if (isUnsafeHere(name)) refusePath(path, 'is not a safe name')
    if (Buffer.byteLength(name) > MAX_NAME_BYTES) refusePath(path, 'is too long a name')
    // The next pull would resume from it, and write through the links in it.
    if (type === 'folder' && isWorkspaceName(name)) refusePath(path, 'has the name of an unfinished download')
    const cid = after as CID
    const present = isWithin(path, this.#emptied) ? undefined : this.#lookAt(path)
    // A new file there, such as a hook, would conflict with nothing, and Git would run it without ever showing it.
    if (present?.isDirectory() && name.toLowerCase() === '.git' && !this.#tree.before.knows(path))
      refusePath(path, 'would change a Git repository that was never pushed or pulled. Pull into another folder')
    if (type === 'folder' && present?.isDirectory()) return this.#tree.now.setFolder(path)
    if (type === 'file' && (present?.isFile() || present?.isSymbolicLink())) {
      if ((await this.#store.scan(path)).cid.equals(cid)) return
      this.#onConflict(path)
      return this.additions.add({ action: 'replace', path, cid })
    }
    if (present && !(present.isDirectory() && this.#isAllKnown(path))) {
      this.#onConflict(path)
      this.removals.add({ action: 'clear', path })
    }
    if (!isWithin(path, this.#emptied)) this.#emptied = path
    this.additions.add(type === 'folder' ? { action: 'mkdir', path } : { action: 'create', path, cid })
  }

  /** On macOS and Windows, a name may lead to a known file that is spelled differently. That one has its own step. */
  #lookAt(path: Path) {
    const onDisk = this.#tree.onDisk(path)
    const stats = lstatSync(onDisk, { throwIfNoEntry: false })
    const spelling = stats && !stats.isSymbolicLink() && basename(realpathSync.native(onDisk))
    const isOther = spelling && spelling !== path.at(-1) && this.#tree.now.knows([...path.slice(0, -1), spelling])
    return isOther ? undefined : stats
  }

  /** Whether the removals leave nothing of a folder. */
  #isAllKnown(folder: Path): boolean {
    if (!this.#tree.now.knows(folder)) return false
    return readdirSync(this.#tree.onDisk(folder), { withFileTypes: true }).every((entry) =>
      entry.isDirectory() ? this.#isAllKnown([...folder, entry.name]) : this.#tree.now.knows([...folder, entry.name]),
    )
  }
}
