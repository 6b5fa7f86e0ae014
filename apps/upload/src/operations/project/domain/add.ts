import { type DomainAdd, field, type NeedDns, type Refusal, refuse, SECOND } from '#protocol'
import { isAddressBlocked } from '../../../database/domains.ts'
import { trashLifetime } from '../../../ledger/policy.ts'
import type { Access } from '../../../projects/access.ts'
import { checkDnsLink, dnsSetup } from '../../../sites/dnslink.ts'
import { claimHost } from '../../../sites/domains.ts'
import { isLabel } from '../../../sites/hosts.ts'
import { applyVerdict } from '../../../sites/recheck.ts'
import type { Needs } from '../../dependencies.ts'
import { type Answer, type Call, define } from '../../operation.ts'
import { OWN_KEY_BY_NAME } from '../../roots.ts'
import { ON_PROJECT } from '../fields.ts'
import { type ChangeDeps, changeOnce, onProject } from '../handler.ts'
import { DNS_SETUP, DOMAIN, describeDomain, HOST, TYPED_HOST } from './describe.ts'

type Deps = ChangeDeps & Needs<'database' | 'sites' | 'policy'>

/** Gives nothing if the domain's record names the project. No lock is held while DNS is waited for. */
async function verify(
  deps: Deps,
  op: DomainAdd,
  { project }: Access,
  host: string,
): Promise<NeedDns | Refusal | undefined> {
  const { dnsServers, lookups, hosts } = deps.sites
  if (!dnsServers) {
    const instead = hosts.gatewayHost ? ` A label such as ${project.name}.${hosts.gatewayHost} needs none.` : ''
    const message = `This service cannot look up DNS records, since its operator has not set CARPORT_DNS_SERVERS.${instead}`
    return refuse('invalid', op, message)
  }
  const retryAfter = Math.ceil(lookups.delayOf(project.account) / SECOND)
  if (retryAfter > 0) return refuse('rate-limit', op, 'The account has asked for too many DNS lookups.', { retryAfter })
  lookups.charge(project.account, 1)

  const { outcome, problem } = await checkDnsLink(dnsServers, host, project.id)
  if (outcome === 'matches') return undefined
  if (outcome === 'outage') return refuse('unavailable', op, problem)
  await applyVerdict(deps, project, host, { outcome, problem })
  const setup = dnsSetup(host, project.id, hosts.uploadHost)
  return { can: 'need/dns', with: op.with, project: project.id, host, problem, ...setup }
}

async function handle(deps: Deps, call: Call<DomainAdd>, access: Access): Promise<Answer> {
  const { op } = call
  const { database, sites, limits, policy } = deps
  const { hosts } = sites
  const parsed = hosts.parse(op.host)
  if (parsed.problem !== undefined) return refuse('invalid', op, parsed.problem)
  const { name } = parsed
  const objection = hosts.objectionTo(name)
  if (objection) return refuse('invalid', op, objection)
  const { sql } = database
  const { count } = await sql`select where ${isAddressBlocked(sql, sql`${name}`)}`
  if (count > 0) return refuse('conflict', op, `The operator has blocked ${hosts.hostOf(name)}.`)
  const unverified = isLabel(name) ? undefined : await verify(deps, op, access, name)
  if (unverified) return unverified

  const claim = { name, key: op.with, limit: limits.hosts, reservedFor: trashLifetime(policy) }
  const outcome = await changeOnce(deps, call, access, (change) => claimHost(change, hosts, claim), {
    isNoChange: ({ isNew }) => !isNew,
  })
  if ('can' in outcome) return outcome
  return { can: 'ok/domain', with: op.with, project: op.project, ...describeDomain(hosts, op.project, outcome.domain) }
}

export const addDomain = define<DomainAdd>({
  can: 'project/domain/add',
  about: 'Gives a project a host name, or looks up the DNSLink record of one that it has.',
  fields: { ...ON_PROJECT, host: TYPED_HOST },
  results: {
    'ok/domain': { ...ON_PROJECT, ...DOMAIN },
    'need/dns': { ...ON_PROJECT, host: HOST, problem: field.text('What the lookup found'), ...DNS_SETUP },
  },
  root: OWN_KEY_BY_NAME,
  role: 'owner',
  mutates: true,
  handler: onProject(handle),
})
