import type { IndexDeps } from '../index/dependencies.ts'
import { type Reindexed, reindexItems } from '../index/reindex.ts'
import { reindexProjects } from '../projects/reindex.ts'

/** The packs of projects count as CARs. `onFailure` does not stop it. */
export async function reindex(deps: IndexDeps, onFailure: (error: unknown) => void): Promise<Reindexed> {
  const done = await reindexItems(deps, onFailure)
  await reindexProjects(deps, done, onFailure)
  return done
}
