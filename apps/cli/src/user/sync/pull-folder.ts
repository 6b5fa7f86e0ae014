import { mkdir, realpath, stat } from 'node:fs/promises'
import { resolve } from 'node:path'
import type { CID } from 'multiformats/cid'
import type { Reference } from '#client'
import { formatReference, resolvePath, rethrow, type Session, VersionReader } from '#client/internal'
import type { Path } from '../disk/tree-writer.ts'
import { inWorkspace } from '../disk/workspace.ts'
import { Failure } from '../failure.ts'
import { orMissing } from '../files.ts'
import { plural } from '../format.ts'
import { showProgress } from '../progress.ts'
import type { Terminal } from '../terminal.ts'
import { BlockStore } from './block-store.ts'
import { LocalTree } from './local-tree.ts'
import { applyPlan, editedMeanwhile } from './pull-apply.ts'
import { PullPlan } from './pull-plan.ts'
import { Staging } from './staging.ts'

export interface Pulled {
  version: number
  root: CID
  /** The bytes that were downloaded. */
  received: number
  /** How many files, links and folders were written or removed. */
  changes: number
}

const NAMED_CONFLICTS = 10

/** Lists the files that a pull would lose: all on standard error, and the first in the error itself. */
class Conflicts {
  readonly #terminal: Terminal
  readonly #first: string[] = []
  #count = 0

  constructor(terminal: Terminal) {
    this.#terminal = terminal
  }

  add(path: Path): void {
    this.#terminal.note(`edited  ${path.join('/')}`)
    if (this.#count++ < NAMED_CONFLICTS) this.#first.push(path.join('/'))
  }

  check(): void {
    if (this.#count === 0) return
    const names = this.#first.join(', ') + (this.#count > NAMED_CONFLICTS ? ', …' : '')
    const what = `The pull would lose the edits in ${plural(this.#count, 'file')} (${names}), so nothing was changed.`
    throw new Failure('conflict', `${what} Push or move them first, or add --force.`)
  }
}

async function pull(terminal: Terminal, version: VersionReader, reference: Reference, folder: string, force: boolean) {
  const present = await orMissing(stat(resolve(folder)))
  if (present && !present.isDirectory()) throw new Failure('file', `${folder} is not a folder.`)
  const tree = new LocalTree(present ? await realpath(resolve(folder)) : resolve(folder))
  const store = new BlockStore(tree, version)
  const conflicts = new Conflicts(terminal)
  const plan = new PullPlan(tree, store, (path) => force || conflicts.add(path))
  terminal.status(() => 'Comparing the folder with the version…')
  const local = await plan.scan(Boolean(present))
  const { cid, type } = await resolvePath(store.reader, version.root, reference.path)
  if (type !== 'folder')
    throw new Failure('usage', `${formatReference(reference)} is not a folder. \`carport get\` downloads a file.`)
  const total = await store.fetchNodes(cid)
  await plan.compare(local, cid)
  conflicts.check()

  await mkdir(tree.top, { recursive: true })
  const changes = plan.removals.length + plan.additions.length
  if (changes > 0) {
    await inWorkspace(terminal, tree.top, 'pull', async ({ content, isResumed, requireSpace }) => {
      if (!isResumed) await requireSpace(total)
      await mkdir(content, { recursive: true })
      const show = showProgress(terminal)
      let done = 0
      const staging = new Staging(content, isResumed, store, (bytes) => {
        done += bytes
        show({ phase: 'downloading', done, total: Math.max(done, total) })
      })
      await staging.fill(tree, plan.additions)
      if (!force) for (const path of editedMeanwhile(tree, plan)) conflicts.add(path)
      conflicts.check()
      await applyPlan(tree, plan, staging, store)
    })
  }
  await tree.now.save(terminal, await realpath(tree.top))
  return { received: store.received, changes }
}

/** Makes a folder equal to a version, or to a folder in one. It changes nothing until all that it needs has arrived. */
export async function pullFolder(
  terminal: Terminal,
  session: Session,
  reference: Reference,
  folder: string,
  { force = false } = {},
): Promise<Pulled> {
  const reader = await VersionReader.open(session, reference)
  const pulled = await pull(terminal, reader, reference, folder, force).catch(rethrow)
  return { version: reader.version, root: reader.root, ...pulled }
}
