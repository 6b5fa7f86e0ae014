// Making a version, and making one current.

import { CID } from 'multiformats/cid'
import { PROJECT_LIMITS, type Refusal, refuse, sameBytes } from '#protocol'
import type { Queryable } from '#server'
import { measure } from './measure.ts'
import { applyRetention } from './retention.ts'
import { findVersion, type ProjectRow, type VersionRow, versionColumns } from './rows.ts'
import type { ProjectChange } from './transaction.ts'

export interface NewVersion extends Pick<VersionRow, 'message' | 'author' | 'invocation' | 'draft'> {
  root: CID
}

export type Pushed = { version: VersionRow; unchanged: boolean }

const noSuchVersion = (version: number): Refusal =>
  refuse('not-found', {}, `The project has no version ${version}, or it has been removed.`)

export const tooManyVersions = (limit: number): Refusal =>
  refuse('too-large', {}, `A project can have ${limit} versions. Remove some, or set how many it keeps.`)

/** A version that is not removed. */
export async function versionOrCurrent(
  sql: Queryable,
  project: ProjectRow,
  number?: number,
): Promise<VersionRow | Refusal> {
  const wanted = number ?? project.current
  if (wanted === null) return refuse('not-found', {}, 'The project has no current version. Name one, or promote one.')
  const version = await findVersion(sql, project.seq, wanted)
  return version && version.removed === null ? version : noSuchVersion(wanted)
}

function makeCurrent({ project, now }: ProjectChange, version: number): void {
  project.previous = project.current
  project.current = version
  // The time keeps the sequence rising even after an older backup has been restored.
  project.sequence = Math.max(project.sequence + 1, now)
}

/** After a refusal, or a list of missing blocks, the caller must roll back. */
export async function addVersion(
  change: ProjectChange,
  { root, ...about }: NewVersion,
  maxVersions: number,
): Promise<Pushed | Refusal | { missing: CID[] }> {
  const { tx, project, now } = change
  const current = await findVersion(tx, project.seq, project.current)
  if (current && sameBytes(current.root, root.bytes)) return { version: current, unchanged: true }

  const { missing, isTooDeep, liveBytes } = await change.recount(root.bytes, 'push')
  if (missing.length > 0) return { missing }
  const measured = isTooDeep ? undefined : await measure(tx, project.seq, root.bytes)
  const { versionDepth, versionBlocks } = PROJECT_LIMITS
  if (!measured || measured.depth > versionDepth)
    return refuse('too-large', {}, `The DAG of a version can have at most ${versionDepth} levels.`)
  if (measured.blocks > versionBlocks)
    return refuse('too-large', {}, `A version can have at most ${versionBlocks} blocks, counting each occurrence.`)
  if (!measured.folder) return refuse('invalid', {}, 'The root of a version must be a folder. Push a file to a path.')

  const number = ++project.lastVersion
  project.versions++
  if (!about.draft) makeCurrent(change, number)
  const [version] = await tx<[VersionRow]>`
    insert into upload.project_versions as v
      (project, version, root, size, message, created, author, invocation, draft, promoted, kept_since, weight)
    values (${project.seq}, ${number}, ${root.bytes}, ${measured.fileBytes}, ${about.message}, ${now}, ${about.author},
      ${about.invocation}, ${about.draft}, ${about.draft ? null : project.sequence}, ${now}, ${liveBytes})
    returning ${versionColumns(tx)}`
  if (number === 1) change.record('project.created', { private: project.private })
  change.record('project.pushed', { version: number, root, size: measured.fileBytes })
  await applyRetention(change)
  return project.versions > maxVersions ? tooManyVersions(maxVersions) : { version, unchanged: false }
}

export async function promote(change: ProjectChange, number: number): Promise<VersionRow | Refusal> {
  const { tx, project } = change
  const version = await versionOrCurrent(tx, project, number)
  if ('can' in version || number === project.current) return version
  makeCurrent(change, number)
  await tx`
    update upload.project_versions set draft = false, promoted = ${project.sequence}
    where project = ${project.seq} and version = ${number}`
  change.record('project.promoted', { version: number, root: CID.decode(version.root) })
  await applyRetention(change)
  return { ...version, draft: false }
}

/** The version that is left is taken off the history, so that a second rollback goes further back. */
export async function rollBack(change: ProjectChange): Promise<VersionRow | Refusal> {
  const { tx, project } = change
  const [previous] = await tx<VersionRow[]>`
    select ${versionColumns(tx)} from upload.project_versions v
    where project = ${project.seq} and removed is null and promoted is not null and version <> ${project.current}
    order by promoted desc limit 1`
  if (!previous) return refuse('conflict', {}, 'No version that is left was current before this one. Promote one.')
  await tx`
    update upload.project_versions set promoted = null where project = ${project.seq} and version = ${project.current}`
  return promote(change, previous.version)
}
