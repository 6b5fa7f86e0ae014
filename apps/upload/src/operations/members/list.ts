import { type AccountMembers, field, type MemberList, optional } from '#protocol'
import { KEY, NEXT_PAGE } from '../common-fields.ts'
import { pageOf, pageStart } from '../cursor.ts'
import { define, forMember } from '../operation.ts'
import { ON_PROJECT, projectId, projectName } from '../project/fields.ts'
import { onProject } from '../project/handler.ts'
import { badCursor } from '../refusal.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { describeMember, MEMBER, type MemberRow, membersAndOffers } from './shared.ts'

const PROJECTS_PER_PAGE = 10

export const listMembers = define<MemberList>({
  can: 'project/member/list',
  about: 'Lists the members of a project.',
  fields: ON_PROJECT,
  results: { 'ok/members': { ...KEY, items: field.records('Member', 'In the order of their IDs', MEMBER) } },
  root: OWN_KEY_BY_NAME,
  role: 'owner',
  mutates: false,
  handler: onProject<MemberList>(async ({ database: { sql } }, { op }, { project }) => {
    const rows = await sql<MemberRow[]>`
      select * from ${membersAndOffers(sql)} m where project = ${project.seq} order by identity`
    return { can: 'ok/members', with: op.with, items: rows.map(describeMember) }
  }),
})

export const accountMembers = define<AccountMembers>({
  can: 'account/members',
  about: "Lists the members that one key has added to the account's projects, those in the trash included.",
  fields: { ...KEY, key: field.key('The key that added them'), cursor: optional(field.cursor('From the page before')) },
  results: {
    'ok/added-members': {
      ...KEY,
      items: field.records('AddedMember', 'Newest project first', {
        project: projectId('The ID of the project'),
        name: projectName('Its name'),
        ...MEMBER,
      }),
      ...NEXT_PAGE,
    },
  },
  root: OWN_KEY_BY_NAME,
  mutates: false,
  handler: forMember<AccountMembers>(async ({ database: { sql } }, { op }, { account }) => {
    const before = pageStart(op.cursor)
    if (before === undefined) return badCursor(op)
    const found = await sql<{ seq: number; id: string; name: string; members: string }[]>`
      select seq, id, name, members from upload.projects p, lateral (
        select json_agg(m order by identity)::text as members from ${membersAndOffers(sql)} m
        where project = p.seq and key = ${op.key}) added
      where account = ${account} and seq < ${before} and members is not null
      order by seq desc limit ${PROJECTS_PER_PAGE + 1}`
    const { rows, next } = pageOf(found, PROJECTS_PER_PAGE)
    const items = rows.flatMap(({ id, name, members }) =>
      (JSON.parse(members) as MemberRow[]).map((member) => ({ project: id, name, ...describeMember(member) })),
    )
    return { can: 'ok/added-members', with: op.with, items, ...next }
  }),
})
