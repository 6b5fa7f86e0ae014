// Carries out the plan of a pull, once all its files are staged.
import { lstatSync, mkdirSync, renameSync, rmdirSync, rmSync, unlinkSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { isRaw, linkTo } from '#dag'
import type { Path } from '../disk/tree-writer.ts'
import { Failure, systemCode } from '../failure.ts'
import type { BlockStore } from './block-store.ts'
import { CLOCK_TICK, isSettledAt, sameStamp } from './folder-record.ts'
import type { LocalTree } from './local-tree.ts'
import type { PullPlan } from './pull-plan.ts'
import type { Staging } from './staging.ts'

const statOf = (onDisk: string) => lstatSync(onDisk, { throwIfNoEntry: false })

/** The files that the plan replaces or deletes, and that were edited during the download. */
export function* editedMeanwhile(tree: LocalTree, plan: PullPlan): Generator<Path> {
  for (const steps of [plan.removals, plan.additions]) {
    for (const { action, path } of steps) {
      const planned = (action === 'replace' || action === 'delete') && tree.now.file(path)
      const stamp = planned && statOf(tree.onDisk(path))
      if (stamp && !sameStamp(stamp, planned.stamp)) yield path
    }
  }
}

/** Gives paths on disk, and refuses one that leads through a symbolic link. */
function pathChecker(tree: LocalTree): (path: Path) => string {
  let checked: Path = []
  return (path) => {
    const parent = path.slice(0, -1)
    const first = parent.findIndex((name, depth) => checked[depth] !== name)
    for (let depth = first; depth >= 0 && depth < parent.length; depth++) {
      const folder = tree.onDisk(parent.slice(0, depth + 1))
      if (!statOf(folder)?.isDirectory()) throw new Failure('file', `${folder} is no longer a folder. Pull again.`)
    }
    checked = parent
    return tree.onDisk(path)
  }
}

/** A folder stays if it has files that no push or pull knew. */
function removeIfEmpty(folder: string): void {
  try {
    rmdirSync(folder)
  } catch (error) {
    if (!['ENOTEMPTY', 'EEXIST', 'ENOENT'].includes(systemCode(error) ?? '')) throw error
  }
}

/** It does not return to the event loop between its steps, so Ctrl-C cannot leave the folder half changed. */
export async function applyPlan(tree: LocalTree, plan: PullPlan, staging: Staging, store: BlockStore): Promise<void> {
  // From then on, an edit to a staged file changes its time.
  if (plan.additions.length > 0) await sleep(CLOCK_TICK + 2)
  const [began, onDisk] = [Date.now(), pathChecker(tree)]
  for (const { action, path } of plan.removals) {
    if (action === 'rmdir') removeIfEmpty(onDisk(path))
    else if (action === 'clear') rmSync(onDisk(path), { recursive: true, force: true })
    else if (statOf(onDisk(path))) unlinkSync(onDisk(path))
    tree.now.delete(path)
  }
  for (const step of plan.additions) {
    const { action, path } = step
    const target = onDisk(path)
    if (action !== 'replace' && statOf(target))
      throw new Failure(
        'file',
        `${target} is in the way: it is new, or the version has two names that both lead there.`,
      )
    if (!('cid' in step)) {
      mkdirSync(target)
      tree.now.setFolder(path)
      continue
    }
    renameSync(staging.fileFor(path, step.cid), target)
    const stamp = lstatSync(target)
    const link = isRaw(step.cid) ? { cid: step.cid, dagSize: stamp.size } : await linkTo(store.reader, step.cid)
    tree.now.setFile(path, { ...link, stamp, isSettled: isSettledAt(stamp.mtimeMs, began) })
  }
}
