import { type AccountDomains, type AddedDomain, field } from '#protocol'
import { KEY, NEXT_PAGE, PAGE_SIZE, PAGING } from '../common-fields.ts'
import { pageOf, pageStart } from '../cursor.ts'
import { define, forMember } from '../operation.ts'
import { HOST } from '../project/domain/describe.ts'
import { badCursor } from '../refusal.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'

const ADDED_DOMAIN = {
  project: field.text('The ID of the project'),
  name: field.text('The name of the project'),
  host: HOST,
  added: field.number('When it was added'),
}

export const accountDomains = define<AccountDomains>({
  can: 'account/domains',
  about: "Lists the hosts that a key added to the account's projects, those in the trash too.",
  fields: { ...KEY, key: field.key('The key that added them'), ...PAGING },
  results: {
    'ok/added-domains': { ...KEY, items: field.records('AddedDomain', 'Newest first', ADDED_DOMAIN), ...NEXT_PAGE },
  },
  root: OWN_KEY_BY_NAME,
  mutates: false,
  handler: forMember(async ({ database: { sql }, sites }, { op }, { account }) => {
    const { limit = PAGE_SIZE } = op
    const before = pageStart(op.cursor)
    if (before === undefined) return badCursor(op)
    const found = await sql<(AddedDomain & { seq: number })[]>`
      select d.seq, p.id as project, p.name, d.name as host, d.added
      from upload.projects p join upload.domains d on d.project = p.seq
      where p.account = ${account} and d.added_by = ${op.key} and d.seq < ${before}
      order by d.seq desc limit ${limit + 1}`
    const { rows, next } = pageOf(found, limit)
    const items = rows.map(({ project, name, host, added }) => ({
      project,
      name,
      host: sites.hosts.hostOf(host),
      added,
    }))
    return { can: 'ok/added-domains', with: op.with, items, ...next }
  }),
})
