// The operations on the host names of projects and their results, as they go over the wire.

/** `project` is the project's `id`. `host` may be typed loosely: in capitals, in Unicode, or as a URL. */
type On<Can> = { can: Can; with: string; project: string }

export type DomainAdd = On<'project/domain/add'> & { host: string }
export type DomainRemove = On<'project/domain/remove'> & { host: string }
export type DomainList = On<'project/domain/list'>
export type AccountDomains = { can: 'account/domains'; with: string; key: string; cursor?: string; limit?: number }

export type DomainOperation = DomainAdd | DomainRemove | DomainList | AccountDomains

export interface DnsRecord {
  name: string
  /** `TXT`, `CNAME`, `A` or `AAAA`. */
  type: string
  value: string
}

export interface DnsSetup {
  /** What to set in DNS. A label below the gateway's host needs nothing. */
  records: DnsRecord[]
  /** What an apex domain needs in place of the CNAME record. */
  hint?: string
}

export interface ProjectDomain extends DnsSetup {
  /** In lower case and in ASCII. */
  host: string
  url: string
  /** An `unverified` host is still served, but the last lookup did not find its DNSLink record. */
  state: 'active' | 'unverified' | 'blocked'
  /** Of an `unverified` host: what the lookup found. */
  problem?: string
  added: number
  /** When its record was last looked up. */
  checked?: number
}

/** A host of one of the account's projects, with that project's `id` and name. */
export type AddedDomain = { project: string; name: string; host: string; added: number }

type About<Can> = { can: Can; with: string; project: string }

export type DomainInfo = About<'ok/domain'> & ProjectDomain
/** The host was not added. `problem` says what the lookup found. */
export type NeedDns = About<'need/dns'> & { host: string; problem: string } & DnsSetup
export type DomainRemoved = About<'ok/domain-removed'> & { host: string; url: string }
export type DomainPage = About<'ok/domains'> & { items: ProjectDomain[] }
export type AddedDomainPage = { can: 'ok/added-domains'; with: string; items: AddedDomain[]; cursor?: string }

export type DomainResult = DomainInfo | NeedDns | DomainRemoved | DomainPage | AddedDomainPage
