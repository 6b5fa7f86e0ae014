// The addresses of projects, as the operations, the gateway and the DHT use them.
import { type Database, type Job, type Log, RateLimiter } from '#server'
import type { AccountLimits, Policy } from '../ledger/policy.ts'
import type { DnsServers } from './dnslink.ts'
import { type HostSettings, Hosts } from './hosts.ts'
import { createIpnsRecords, type IpnsRecords } from './ipns-record.ts'
import { createSiteLookup, type SiteLookup } from './lookup.ts'
import { domainJobs } from './recheck.ts'

export interface Sites extends SiteLookup {
  hosts: Hosts
  record: IpnsRecords
  /** Without them, only labels can be added. */
  dnsServers?: DnsServers
  /** Bounds the DNS lookups that each account causes. */
  lookups: RateLimiter
  jobs: Job[]
}

export interface SiteOptions extends HostSettings {
  database: Database
  policy: Policy
  limits: AccountLimits
  projectSecret: Uint8Array
  dnsServers?: DnsServers
  log: Log
  now: () => number
}

export function createSites(options: SiteOptions): Sites {
  const { database, dnsServers, limits, now } = options
  return {
    ...createSiteLookup(database.sql),
    hosts: new Hosts(options),
    record: createIpnsRecords(options),
    dnsServers,
    lookups: new RateLimiter({ perSecond: limits.dnsLookupsPerMinute / 60, burst: limits.dnsLookupsPerMinute }, now),
    jobs: domainJobs(options),
  }
}
