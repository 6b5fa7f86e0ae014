// Versions and whole projects on their way into the trash, and out of it. The rules are those of `ledger/trash.ts`.
import { type Refusal, refuse } from '#protocol'
import { trashLifetime } from '../ledger/policy.ts'
import { keptUntil } from '../ledger/trash.ts'
import { type VersionRow, versionColumns } from './rows.ts'
import type { ProjectChange } from './transaction.ts'

const ERASED_AT_ONCE = 100

/** What only this version had is no longer served, charged or known to a push. */
export async function removeVersion(
  change: ProjectChange,
  { version, root, keptSince }: VersionRow,
): Promise<undefined> {
  const { tx, project, now, policy } = change
  const { trashedBytes } = await change.recount(root, 'remove')
  project.versions--
  change.record('project.removed', { version })
  // Waste is tolerated in proportion to what the versions need, which is now less.
  change.pruneAt(now)
  await tx.batch([
    tx`
      update upload.project_versions set removed = ${now}, trashed = ${now}, weight = ${trashedBytes},
        kept_until = greatest(kept_until, ${keptUntil(keptSince, now, policy)})
      where project = ${project.seq} and version = ${version}`,
    tx`delete from upload.shares where project = ${project.seq} and version = ${version}`,
  ])
}

export async function restoreVersion(change: ProjectChange, { version, root }: VersionRow): Promise<void> {
  const { tx, project, now } = change
  const { liveBytes } = await change.recount(root, 'restore')
  project.versions++
  change.record('project.restored', { version })
  await tx`
    update upload.project_versions
    set removed = null, trashed = null, evictable = false, weight = ${liveBytes}, kept_since = ${now}
    where project = ${project.seq} and version = ${version}`
}

/** Its blocks keep their counts: nothing of a removed project is served, and a restore then has nothing to walk. */
export async function removeProject(change: ProjectChange): Promise<undefined> {
  const { tx, project, now, policy } = change
  const { gracePeriod } = policy
  project.removed = now
  if (project.lastVersion > 0) change.record('project.removed')
  change.needsBalance = true
  change.pruneAt(now)
  await change.endStaging(tx`true`)
  await tx.batch([
    tx`
      update upload.project_versions set trashed = ${now}, kept_until = greatest(kept_until,
        case when kept_since <= ${now - gracePeriod} then ${now + trashLifetime(policy)}::bigint else ${now + gracePeriod} end)
      where project = ${project.seq} and removed is null`,
    tx`delete from upload.shares where project = ${project.seq}`,
  ])
}

export async function restoreProject(change: ProjectChange): Promise<Refusal | undefined> {
  const { tx, project, now } = change
  const [last] = await tx<{ version: number; wasCurrent: boolean }[]>`
    select version, removed is null and promoted is not null as "wasCurrent" from upload.project_versions
    where project = ${project.seq} order by removed is null desc, promoted desc nulls last limit 1`
  if (!last) return refuse('not-found', {}, 'The project has been erased from the trash.')
  const [twin] = await tx`
    select from upload.projects where account = ${project.account} and name = ${project.name} and removed is null`
  if (twin) return refuse('conflict', {}, `Another project is now called ${project.name}. Rename or remove it first.`)
  project.removed = null
  change.record('project.restored')
  // A full trash may have erased the version that was current.
  project.current = last.wasCurrent ? last.version : null
  project.sequence = Math.max(project.sequence + 1, now)
  change.needsBalance = true
  await tx`
    update upload.project_versions set trashed = null, evictable = false, kept_since = ${now}
    where project = ${project.seq} and removed is null`
  return undefined
}

/** Permanently deletes a version that is in the trash. Pruning then deletes the bytes that no other version needs. */
export async function eraseVersion(change: ProjectChange, { version, root, removed }: VersionRow): Promise<void> {
  const { tx, project } = change
  if (removed === null) {
    await change.recount(root, 'remove')
    project.versions--
    if (project.current === version) project.current = null
  }
  await change.recount(root, 'erase')
  await tx`delete from upload.project_versions where project = ${project.seq} and version = ${version}`
}

/** Erases the versions whose trash period is over, and makes those evictable whose guarantee is. */
export async function expireVersions(change: ProjectChange): Promise<void> {
  const { tx, project, now, policy } = change
  const expired = await tx<VersionRow[]>`
    select ${versionColumns(tx)} from upload.project_versions v
    where project = ${project.seq} and trashed <= ${now - trashLifetime(policy)} order by version limit ${ERASED_AT_ONCE}`
  for (const version of expired) await eraseVersion(change, version)
  const { count } = await tx`
    update upload.project_versions set evictable = true
    where project = ${project.seq} and trashed is not null and not evictable and kept_until <= ${now}`
  change.needsBalance ||= count > 0
}
