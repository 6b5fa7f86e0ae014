import { field, optional, type ProjectLink, type ProjectShares } from '#protocol'
import { isOpen } from '../../database/shares.ts'
import { KEY, NEXT_PAGE, PAGE_SIZE, PAGING } from '../common-fields.ts'
import { pageOf, pageStart } from '../cursor.ts'
import { define, forMember } from '../operation.ts'
import { badCursor } from '../refusal.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { present } from './describe.ts'
import { projectId } from './fields.ts'

export const shares = define<ProjectShares>({
  can: 'project/shares',
  about: 'Lists the open links that the account has made to projects, and those that members have made to its own.',
  fields: { ...KEY, ...PAGING, project: optional(projectId('Only those to this project')) },
  results: {
    'ok/links': {
      ...KEY,
      items: field.records('ProjectLink', 'Newest first', {
        id: field.text('Names the link, for account/unshare'),
        project: field.text('The ID of the project'),
        name: field.text('Its name'),
        version: optional(field.number('Absent if the link opens whichever is current')),
        path: optional(field.text('The file or folder that it opens')),
        by: field.text('The ID of the account that made it'),
        created: field.number('When it was made'),
        expires: field.number('When it ends'),
      }),
      ...NEXT_PAGE,
    },
  },
  root: OWN_KEY_BY_NAME,
  mutates: false,
  handler: forMember(async ({ database: { sql }, now }, { op }, { account }) => {
    const { project, limit = PAGE_SIZE } = op
    const before = pageStart(op.cursor)
    if (before === undefined) return badCursor(op)
    const found = await sql<(ProjectLink & { seq: number })[]>`
      select s.id, s.seq, p.id as project, p.name, s.version, s.path, s.created, s.expires,
        (select identity from upload.accounts where id = s.account) as by
      from (
        select * from upload.shares where account = ${account} and kind = 'share' and project is not null union
        select * from upload.shares
        where kind = 'share' and project = any(array(select seq from upload.projects where account = ${account}))) s
        join upload.projects p on p.seq = s.project
      where s.seq < ${before} and ${isOpen(sql, now())} ${project ? sql`and p.id = ${project}` : sql``}
      order by s.seq desc limit ${limit + 1}`
    const { rows, next } = pageOf(found, limit)
    return {
      can: 'ok/links',
      with: op.with,
      items: rows.map(({ seq: _, ...link }) => present<ProjectLink>(link)),
      ...next,
    }
  }),
})
