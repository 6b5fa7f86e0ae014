// The operator's view of the hosts and the IDs of projects, and the blocklist for both.
import { CID } from 'multiformats/cid'
import { isProjectId } from '#protocol'
import { SetupError } from '#server'
import { isAddressBlocked } from '../database/domains.ts'
import { recordedSettings } from '../database/recorded-settings.ts'
import { isLabel, nameOfHost, parseHost } from '../sites/hosts.ts'
import { parseIpnsName } from '../sites/ipns-name.ts'
import type { AdminDeps } from './dependencies.ts'

export interface SiteReport {
  /** The host, or the project's ID. */
  address: string
  blocked: boolean
  /** Absent for a host that no project has any more. */
  project?: { id: string; name: string; owner: string; private: boolean; root?: string; hosts: string[] }
}

const IPNS_FORM = /^(?:ipns:\/\/|(?:https?:\/\/[^/]+)?\/ipns\/)([^/?#]+)/i
const IPNS_SUBDOMAIN = /^(?:https?:\/\/)?([a-z\d]+)\.ipns\./i
/** These name content or an account. */
const OTHER_SUBJECT = /^[^/]*@|\.ipfs\.|^https?:\/\/[^/]+\/(ipfs|car|share)\//i

/** The project's ID or the host that an abuse report names, bare or in a URL. */
export function parseSiteAddress(typed: string): string | undefined {
  const text = typed.trim()
  const [, name = text] = IPNS_SUBDOMAIN.exec(text) ?? IPNS_FORM.exec(text) ?? []
  const id = parseIpnsName(name)
  if (id) return isProjectId(id) ? id : undefined
  const host = OTHER_SUBJECT.test(name) ? undefined : parseHost(name)
  return host && !isLabel(host) ? host : undefined
}

async function naming(
  { database }: AdminDeps,
  address: string,
): Promise<{ name: string; hostOf(name: string): string }> {
  const gatewayHost = (await recordedSettings(database)).gatewayHost ?? undefined
  const hostOf = (name: string): string => (isLabel(name) ? `${name}.${gatewayHost}` : name)
  return { name: nameOfHost(address, gatewayHost), hostOf }
}

export async function describeSite(deps: AdminDeps, address: string): Promise<SiteReport> {
  const { sql } = deps.database
  const { name, hostOf } = await naming(deps, address)
  const [state] = await sql<[{ blocked: boolean; isKnown: boolean }]>`
    select ${isAddressBlocked(sql, sql`${name}`)} as blocked,
      exists (select from upload.domains where name = ${name}) as "isKnown"`
  const [row] = await sql<(Omit<NonNullable<SiteReport['project']>, 'root'> & { root: Uint8Array | null })[]>`
    select p.id, p.name, a.identity as owner, p.private,
      (select root from upload.project_versions where project = p.seq and version = p.current),
      to_json(array(select name from upload.domains where project = p.seq order by seq)) as hosts
    from upload.projects p join upload.accounts a on a.id = p.account
    where p.id = ${name} or p.seq = (select project from upload.domains where name = ${name})`
  if (!row && !state.blocked && !state.isKnown) throw new SetupError(`No project has the address ${address}.`)
  const project = row && {
    ...row,
    root: row.root ? String(CID.decode(row.root)) : undefined,
    hosts: row.hosts.map(hostOf),
  }
  return { address, blocked: state.blocked, project }
}

/** A block outlasts the host and the project, so removing a host and adding it again does not lift it. */
export async function setSiteBlocked(deps: AdminDeps, address: string, blocked: boolean): Promise<void> {
  const { sql } = deps.database
  const { name } = await naming(deps, address)
  if (blocked) await sql`insert into upload.blocked_addresses values (${name}, ${deps.now()}) on conflict do nothing`
  else await sql`delete from upload.blocked_addresses where name = ${name}`
}
