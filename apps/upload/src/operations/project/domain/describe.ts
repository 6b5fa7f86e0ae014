// The hosts of projects as results show them.
import { type Fields, field, optional, type ProjectDomain } from '#protocol'
import { dnsSetup } from '../../../sites/dnslink.ts'
import type { DomainRow } from '../../../sites/domains.ts'
import { type Hosts, isLabel } from '../../../sites/hosts.ts'

export const TYPED_HOST = field.text('A domain, or a label below the gateway host. It may be in Unicode, or a URL')
export const HOST = field.text('In lower case and in ASCII')

export const DNS_SETUP: Fields = {
  records: field.records('DnsRecord', 'What to set in DNS', {
    name: field.text('The name of the record'),
    type: field.text('"TXT", "CNAME", "A" or "AAAA"'),
    value: field.text('Its value'),
  }),
  hint: optional(field.text('What an apex domain needs in place of the CNAME record')),
}

export const DOMAIN: Fields = {
  host: HOST,
  url: field.text('Where the project opens while it is public'),
  state: field.text('"active", "unverified" if the last lookup did not find its DNSLink record, or "blocked"'),
  problem: optional(field.text('What that lookup found')),
  added: field.number('When it was added'),
  checked: optional(field.number('When its record was last looked up')),
  ...DNS_SETUP,
}

export function describeDomain(hosts: Hosts, id: string, row: DomainRow): ProjectDomain {
  const { name, added, checked, problem, isBlocked } = row
  return {
    host: hosts.hostOf(name),
    url: hosts.urlOf(name),
    state: isBlocked ? 'blocked' : problem ? 'unverified' : 'active',
    ...(problem !== null && { problem }),
    added,
    ...(checked !== null && { checked }),
    ...(isLabel(name) ? { records: [] } : dnsSetup(name, id, hosts.uploadHost)),
  }
}
