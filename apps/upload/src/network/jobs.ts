import type { Job } from '#server'
import { type AnnounceDeps, announceJobs } from './announce.ts'
import { type FetchDeps, pinFetcher } from './fetch.ts'
import type { Peer } from './peers.ts'

export type NetworkJobDeps = FetchDeps & Omit<AnnounceDeps, 'dht' | 'addresses'> & { gateway: { enabled: boolean } }

export function networkJobs(deps: NetworkJobDeps, peer: Peer | undefined): Job[] {
  const { exchange, dht, addresses = [] } = peer ?? {}
  const fetcher = pinFetcher({ ...deps, exchange })
  if (!dht) return [fetcher]
  const join: Job = { name: 'join the DHT', interval: 1000, run: (signal) => dht.join(signal).then(() => false) }
  // Without the gateway no block is served, so there is nothing to announce.
  return [fetcher, join, ...(deps.gateway.enabled ? announceJobs({ ...deps, dht, addresses }) : [])]
}
