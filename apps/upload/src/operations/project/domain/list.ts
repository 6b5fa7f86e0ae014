import { type DomainList, field } from '#protocol'
import { domainsOf } from '../../../sites/domains.ts'
import { define } from '../../operation.ts'
import { OWN_KEY_BY_NAME } from '../../roots.ts'
import { ON_PROJECT } from '../fields.ts'
import { onProject } from '../handler.ts'
import { DOMAIN, describeDomain } from './describe.ts'

export const listDomains = define<DomainList>({
  can: 'project/domain/list',
  about: 'Lists the host names of a project, with their state and their DNS records.',
  fields: ON_PROJECT,
  results: { 'ok/domains': { ...ON_PROJECT, items: field.records('ProjectDomain', 'Oldest first', DOMAIN) } },
  root: OWN_KEY_BY_NAME,
  role: 'owner',
  mutates: false,
  handler: onProject(async ({ database, sites }, { op }, { project }) => {
    const items = (await domainsOf(database.sql, project)).map((row) => describeDomain(sites.hosts, project.id, row))
    return { can: 'ok/domains', with: op.with, project: project.id, items }
  }),
})
