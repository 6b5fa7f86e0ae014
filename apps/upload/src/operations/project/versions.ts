import { field, optional, type ProjectVersions } from '#protocol'
import { type VersionRow, versionColumns } from '../../projects/rows.ts'
import { KEY, NEXT_PAGE, PAGE_SIZE, PAGING } from '../common-fields.ts'
import { pageOf, pageStart } from '../cursor.ts'
import { define } from '../operation.ts'
import { badCursor } from '../refusal.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { needsRole } from './authority.ts'
import { describeVersion } from './describe.ts'
import { countField, ON_PROJECT, VERSION } from './fields.ts'
import { onProject } from './handler.ts'

export const versions = define<ProjectVersions>({
  can: 'project/versions',
  about: 'Lists the versions of a project.',
  fields: {
    ...ON_PROJECT,
    ...PAGING,
    version: optional(countField('Only this one')),
    removed: optional(field.flag("Those in the trash instead, for the project's owner")),
  },
  results: { 'ok/versions': { ...KEY, items: field.records('Version', 'Newest first', VERSION), ...NEXT_PAGE } },
  root: OWN_KEY_BY_NAME,
  role: 'read',
  mutates: false,
  handler: onProject(async (deps, { op }, { project, role }) => {
    const { sql } = deps.database
    const { version, limit = PAGE_SIZE, removed = false } = op
    if (removed && role !== 'owner') return needsRole(op, 'owner')
    const before = pageStart(op.cursor)
    if (before === undefined) return badCursor(op)
    const found = await sql<(VersionRow & { seq: number })[]>`
      select ${versionColumns(sql)}, version as seq from upload.project_versions v
      where project = ${project.seq} and version < ${before}::bigint and (removed is not null) = ${removed}
        ${version === undefined ? sql`` : sql`and version = ${version}`}
      order by version desc limit ${limit + 1}`
    const { rows, next } = pageOf(found, limit)
    return { can: 'ok/versions', with: op.with, items: rows.map((row) => describeVersion(deps, project, row)), ...next }
  }),
})
