import { field, optional, type ProjectList } from '#protocol'
import { listAccess } from '../../projects/access.ts'
import { KEY, NEXT_PAGE, PAGE_SIZE, PAGING } from '../common-fields.ts'
import { pageOf, pageStart } from '../cursor.ts'
import { define, forMember } from '../operation.ts'
import { badCursor } from '../refusal.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { describeProject } from './describe.ts'
import { PROJECT } from './fields.ts'

export const list = define<ProjectList>({
  can: 'project/list',
  about: 'Lists the projects of the account, and those that are shared with it.',
  fields: { ...KEY, ...PAGING, removed: optional(field.flag('Those in the trash instead')) },
  results: { 'ok/projects': { ...KEY, items: field.records('Project', 'Newest first', PROJECT), ...NEXT_PAGE } },
  root: OWN_KEY_BY_NAME,
  mutates: false,
  handler: forMember(async (deps, { op }, { account }) => {
    const { limit = PAGE_SIZE, removed = false } = op
    const before = pageStart(op.cursor)
    if (before === undefined) return badCursor(op)
    const found = await listAccess(deps.database.sql, account, { before, limit: limit + 1, removed })
    const { rows, next } = pageOf(
      found.map((access) => ({ seq: access.project.seq, access })),
      limit,
    )
    return {
      can: 'ok/projects',
      with: op.with,
      items: rows.map(({ access }) => describeProject(deps, access)),
      ...next,
    }
  }),
})
