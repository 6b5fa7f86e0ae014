// What an operator does to all projects of an account: they are deleted permanently, past the trash.
import { BY_OPERATOR } from '../database/events.ts'
import type { ProjectDeps } from './dependencies.ts'
import { sweepPacks } from './packs.ts'
import { changeProject, type ProjectChange } from './transaction.ts'
import { removeProject } from './trash.ts'

const PACKS_AT_ONCE = 100

/** Leaves only empty packs, which pruning would delete by itself. No references are counted, since none stays. */
async function eraseAllVersions(change: ProjectChange): Promise<void> {
  const { tx, project, now } = change
  change.by = BY_OPERATOR
  if (project.removed === null) await removeProject(change)
  await tx.batch([
    tx`delete from upload.project_versions where project = ${project.seq}`,
    tx`
      delete from upload.project_blocks
      where size >= 0 and pack = any(array(select id from upload.project_packs where project = ${project.seq}))`,
    tx`update upload.project_packs set due = ${now} where project = ${project.seq}`,
  ])
  Object.assign(project, { current: null, previous: null, versions: 0 })
  Object.assign(project, { storedBlocks: 0, liveBytes: 0, trashedBytes: 0, trashedBlocks: 0 })
  change.needsBalance = true
  change.pruneAt(now)
}

/** Resolves to whether there were any. */
async function deleteSomePacks(change: ProjectChange): Promise<boolean> {
  const packs = await change.tx<{ id: number }[]>`
    select id from upload.project_packs where project = ${change.project.seq} limit ${PACKS_AT_ONCE}`
  const ids = packs.map(({ id }) => id)
  const release = await sweepPacks(change, ids)
  release((await change.lockLedger()).state)
  return ids.length > 0
}

/** Block the account first, so that it makes no new ones. Resolves to their number. A second run goes on after a crash. */
export async function purgeProjects(
  deps: Pick<ProjectDeps, 'database' | 'policy' | 'now'>,
  account: string,
): Promise<number> {
  const { sql } = deps.database
  const projects = await sql<{ seq: number }[]>`select seq from upload.projects where account = ${account} order by seq`
  for (const { seq } of projects) {
    // A transfer may have given it to someone else since.
    const ifStillOwned = <Out>(work: (change: ProjectChange) => Promise<Out>) =>
      changeProject(deps, seq, async (change) => change.project.account === account && work(change))
    await ifStillOwned(eraseAllVersions)
    while (await ifStillOwned(deleteSomePacks));
    await sql`delete from upload.projects where seq = ${seq} and account = ${account} and stored_bytes = 0`
  }
  return projects.length
}
