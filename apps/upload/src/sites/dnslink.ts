// The DNSLink record, which proves that whoever controls a domain wants it to show a project.
import { Resolver } from 'node:dns/promises'
import { isIP } from 'node:net'
import { type DnsSetup, printable, SECOND } from '#protocol'
import { errorCode } from '#server'
import { parseIpnsName } from './ipns-name.ts'

export type DnsServers = 'system' | string[]

export type Verdict =
  { outcome: 'matches'; problem?: undefined } | { outcome: 'other-project' | 'not-set' | 'outage'; problem: string }

/** The answers by which a server says that there is no such record. Any other failure is an outage. */
const ABSENT = ['ENOTFOUND', 'ENODATA']
const VALUES_SHOWN = 3

const recordName = (host: string): string => `_dnslink.${host}`
const recordValue = (id: string): string => `dnslink=/ipns/${id}`

async function lookUp(servers: DnsServers, name: string): Promise<string[]> {
  // A resolver caches answers, and the user has probably just changed the record.
  const resolver = new Resolver({ timeout: 2 * SECOND, tries: 2 })
  if (servers !== 'system') resolver.setServers(servers)
  try {
    return (await resolver.resolveTxt(name)).map((chunks) => chunks.join('').trim())
  } catch (error) {
    if (ABSENT.includes(errorCode(error) ?? '')) return []
    throw error
  }
}

export async function checkDnsLink(servers: DnsServers, host: string, id: string): Promise<Verdict> {
  const name = recordName(host)
  let values: string[]
  try {
    values = await lookUp(servers, name)
  } catch (error) {
    return { outcome: 'outage', problem: `The DNS lookup of ${name} failed (${errorCode(error)}). Try again shortly.` }
  }
  const named = values.flatMap((value) => parseIpnsName(/^dnslink=\/ipns\/(\w+)\/?$/.exec(value)?.[1] ?? '') ?? [])
  if (named.includes(id)) return { outcome: 'matches' }

  const shown = values.slice(0, VALUES_SHOWN).map((value) => `"${printable(value, 120)}"`)
  const found = values.length > 0 ? `The TXT record ${name} holds ${shown.join(', ')}` : `${name} has no TXT record`
  const problem = `${found}. Set it to "${recordValue(id)}".`
  return { outcome: named.length > 0 ? 'other-project' : 'not-set', problem }
}

/** The records that a domain needs. `target` is the host or address of the service. */
export function dnsSetup(host: string, id: string, target: string): DnsSetup {
  const proof = { name: recordName(host), type: 'TXT', value: recordValue(id) }
  const address = target.replace(/^\[|\]$/g, '')
  const version = isIP(address)
  if (version) return { records: [proof, { name: host, type: version === 4 ? 'A' : 'AAAA', value: address }] }
  return {
    records: [proof, { name: host, type: 'CNAME', value: target }],
    hint: `An apex domain, such as example.org itself, cannot have a CNAME record. Give it an ALIAS or ANAME record to ${target}, or the same A and AAAA records as ${target}.`,
  }
}
