// A push to a path: the service puts the pushed file or folder into the current version. So it needs no right to read
// the rest, and pushes to different paths do not overwrite each other.
import { CID } from 'multiformats/cid'
import { BlockUnavailable, editTree, InvalidDag, InvalidPath, linkTo, NoSuchPath, Reader } from '#dag'
import { type Refusal, refuse } from '#protocol'
import type { BlockIndex } from '../index/block-index.ts'
import { type PackWriterDeps, writePack } from './pack-writer.ts'
import type { ProjectRef } from './projects.ts'
import { commitOwnPack } from './staging.ts'

export interface Graft {
  /** The root of the current version, if there is one. */
  base: Uint8Array | null
  path: string
  /** Without it, what is at the path is deleted. */
  entry?: CID
}

function refusalOf(error: unknown): Refusal | { missing: CID[] } {
  if (error instanceof BlockUnavailable && error.reason === 'missing') return { missing: [error.cid] }
  if (error instanceof BlockUnavailable) return refuse('blocked', {}, 'The operator has blocked a folder on this path.')
  if (error instanceof NoSuchPath) return refuse('not-found', {}, 'The current version has nothing at this path.')
  if (error instanceof InvalidPath) return refuse('invalid', {}, error.message)
  if (error instanceof InvalidDag)
    return refuse('invalid', {}, `A folder on this path cannot be changed: ${error.message}.`)
  throw error
}

/** The root of the changed tree, whose new folders are then staged in the project. */
export async function graft(
  deps: PackWriterDeps & { index: BlockIndex },
  project: ProjectRef,
  { base, path, entry }: Graft,
): Promise<{ root: CID } | { missing: CID[] } | Refusal> {
  const reader = new Reader(deps.index.sources.of([deps.projects.locators.of(project.seq, 'staged')]))
  const current = base ? CID.decode(base) : undefined
  const edit = async () => editTree(reader, current, path.split('/'), entry && (await linkTo(reader, entry)))
  const edited = await edit().catch(refusalOf)
  if (!('root' in edited)) return edited
  const root = edited.root.cid
  if (current?.equals(root)) return { root }
  const outcome = await writePack(deps, project, edited.blocks, commitOwnPack)
  if (outcome !== 'overflow') return { root }
  return refuse('quota', {}, "The changed folders do not fit the quota of the project's owner. Remove some versions.")
}
