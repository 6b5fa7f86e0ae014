// Projects and versions as the code sees them. `database/schema/projects.ts` describes each column.
import type { Queryable } from '#server'
import type { projects, versions } from '../database/schema/projects.ts'

export type ProjectRow = Omit<typeof projects.$inferSelect, 'sealedKey'>
export type VersionRow = typeof versions.$inferSelect

/** The columns of a row `p` of projects. */
export const projectColumns = (sql: Queryable) => sql`
  p.seq, p.id, p.account, p.name, p.private, p.created, p.removed, p.current, p.previous, p.sequence, p.versions,
  p.last_version as "lastVersion", p.keep_count as "keepCount", p.keep_age as "keepAge",
  p.stored_bytes as "storedBytes", p.stored_blocks as "storedBlocks", p.live_bytes as "liveBytes",
  p.trashed_bytes as "trashedBytes", p.trashed_blocks as "trashedBlocks",
  p.evictable_bytes as "evictableBytes", p.revision`

/** The columns of a row `v` of versions. */
export const versionColumns = (sql: Queryable) => sql`
  v.project, v.version, v.root, v.size, v.message, v.created, v.author, v.invocation, v.draft, v.promoted,
  v.kept_since as "keptSince", v.removed, v.trashed, v.weight, v.kept_until as "keptUntil", v.evictable`

/** What a project takes of its owner's quota while it is not removed. */
export const sizeOf = ({ storedBytes, trashedBytes }: ProjectRow): number => storedBytes - trashedBytes

export const chargeOf = (project: ProjectRow): number => (project.removed === null ? sizeOf(project) : 0)

/** SQL: `chargeOf` for a row `p`. */
export const chargeSql = (sql: Queryable) =>
  sql`case when p.removed is null then p.stored_bytes - p.trashed_bytes else 0 end`

/** Removed versions too. */
export async function findVersion(sql: Queryable, project: number, version: number | null) {
  const [found] = await sql<VersionRow[]>`
    select ${versionColumns(sql)} from upload.project_versions v where project = ${project} and version = ${version}`
  return found
}

/** The version that this operation has made before, if any. */
export async function findPushed(sql: Queryable, project: number, invocation: string): Promise<VersionRow | undefined> {
  const [found] = await sql<VersionRow[]>`
    select ${versionColumns(sql)} from upload.project_versions v where project = ${project} and invocation = ${invocation}`
  return found
}

/** What the projects of an account take of its quota. */
export async function chargeOfProjects(sql: Queryable, account: string): Promise<number> {
  const [{ bytes }] = await sql<[{ bytes: number }]>`
    select coalesce(sum(${chargeSql(sql)}), 0)::bigint as bytes from upload.projects p
    where account = ${account} and removed is null`
  return bytes
}
