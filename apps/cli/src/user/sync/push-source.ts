// What `push` takes of a folder, and what it leaves out.
import { readFileSync, statSync } from 'node:fs'
import { type Extent, IGNORE_FILE, IgnoreRules, type PushSource } from '#client/internal'
import type { VersionNode } from '#dag'
import type { Path } from '../disk/tree-writer.ts'
import { isWorkspaceName } from '../disk/workspace.ts'
import { plural } from '../format.ts'
import { DiskMap } from './disk-map.ts'
import { stateFolder } from './folder-record.ts'
import type { Filter, Kind, LocalTree } from './local-tree.ts'

const NAMED_PATHS = 5

/** Counts paths, and keeps the first few. */
class Tally {
  count = 0
  readonly #first: string[] = []

  add(path: string): void {
    if (this.count++ < NAMED_PATHS) this.#first.push(path)
  }

  toString(): string {
    const more = this.count - this.#first.length
    return this.#first.toSorted().join(', ') + (more > 0 ? ` and ${more} more` : '')
  }
}

async function addExtent(node: VersionNode, extent: Extent): Promise<Extent> {
  if (node.type === 'folder')
    for (const entry of await node.list()) await addExtent('open' in entry ? await entry.open() : entry, extent)
  if (node.type !== 'known') extent.files++
  if (node.type === 'file') extent.bytes += node.file.size
  return extent
}

function ownStateFolder(): string | undefined {
  try {
    return stateFolder()
  } catch {
    // The user has no home folder.
    return undefined
  }
}

export class FolderSource implements PushSource {
  readonly onPacked: PushSource['onPacked']
  readonly #tree: LocalTree
  readonly #ignored = new Tally()
  readonly #special = new Tally()
  /** Each push changes it, so a folder that contained it would never be unchanged. */
  readonly #stateFolder = ownStateFolder()

  constructor(tree: LocalTree) {
    this.#tree = tree
    this.onPacked = tree.onPacked
  }

  open(path: Path, useCache: boolean): VersionNode {
    return this.#tree.open(path, useCache, this.#filter(new IgnoreRules(), true))
  }

  measure(useCache: boolean): Promise<Extent> {
    return addExtent(this.#tree.open([], useCache, this.#filter(new IgnoreRules(), false)), { files: 0, bytes: 0 })
  }

  createMap(): DiskMap {
    return new DiskMap()
  }

  /** Says what was left out. */
  notes(): string[] {
    const [ignored, special] = [this.#ignored, this.#special]
    return [
      ...(ignored.count > 0 ? [`Left out ${ignored}. ${IGNORE_FILE} decides what is ignored.`] : []),
      ...(special.count > 0 ? [`Left out ${plural(special.count, 'special file')}: ${special}.`] : []),
    ]
  }

  #filter(rules: IgnoreRules, counts: boolean): Filter {
    return {
      enter: (folder, entries) => {
        const path = this.#tree.onDisk([...folder, IGNORE_FILE])
        const hasRules = entries.some(({ name }) => name === IGNORE_FILE) && statSync(path).isFile()
        return this.#filter(hasRules ? rules.with(folder.length, readFileSync(path)) : rules, counts)
      },
      keeps: (path, kind) => {
        const isIgnored = rules.ignores(path, kind === 'folder') || this.#isOurs(path, kind)
        const tally = isIgnored ? this.#ignored : kind === 'special' ? this.#special : undefined
        if (counts) tally?.add(path.join('/') + (kind === 'folder' ? '/' : ''))
        return !tally
      },
    }
  }

  #isOurs(path: Path, kind: Kind): boolean {
    return kind === 'folder' && (isWorkspaceName(path.at(-1) ?? '') || this.#tree.onDisk(path) === this.#stateFolder)
  }
}
