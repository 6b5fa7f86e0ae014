// Whether an IPFS node that has never been told of the service can find it.
import { CID } from 'multiformats/cid'
import { HOUR, SECOND } from '#protocol'
import { DialGuard, type Settings } from '#server'
import type { AdminDeps } from '../dependencies.ts'
import type { Findings } from './findings.ts'

type Counts = { announced: number; waiting: number; lapsed: number; root: Buffer | null }

/** Peers drop a record after this long. */
const RECORD_LIFETIME = 48 * HOUR

async function countAnnouncements({ database: { sql }, now }: AdminDeps): Promise<Counts> {
  const [counts] = await sql<[Counts]>`
    select count(*) filter (where announced > ${now() - RECORD_LIFETIME}) as announced,
      count(*) filter (where announced is null) as waiting,
      count(*) filter (where announced <= ${now() - RECORD_LIFETIME}) as lapsed,
      (select case when kind = 'item' then (select root from upload.cars where digest = decode(subject, 'hex'))
          else (select root from upload.projects p join upload.project_versions v on v.project = p.seq and v.version = p.current
            where p.id = subject) end
        from upload.announcements where announced is not null and due > ${now()} order by announced desc limit 1) as root
    from upload.announcements`
  return counts
}

export async function checkNetwork(deps: AdminDeps, settings: Settings, findings: Findings): Promise<string> {
  const { uploadUrl, gateway, network, allowNetworks } = settings
  if (!gateway.enabled) return 'the gateway is off, so no content is offered to IPFS nodes'
  if (network.dhtBootstrap.length === 0)
    return 'not in a DHT (CARPORT_DHT_BOOTSTRAP), so only IPFS nodes that are told of the service can find it'

  const response = await fetch(`${uploadUrl}/info`, { signal: AbortSignal.timeout(10 * SECOND) })
  const { libp2p: addresses = [] } = (await response.json()) as { libp2p?: string[] }
  const { announced, waiting, lapsed, root: bytes } = await countAnnouncements(deps)
  const root = bytes ? CID.decode(new Uint8Array(bytes)) : undefined
  const { probe } = await import('../../transports/libp2p/probe.ts')
  const found = await probe({ guard: new DialGuard(allowNetworks), bootstrap: network.dhtBootstrap, addresses, root })

  if (addresses.length === 0) findings.fault('The service has no address for peers to dial. Set CARPORT_LIBP2P_LISTEN.')
  else if (found.isHidden)
    findings.fault('All of its addresses are private. Name a public one in CARPORT_LIBP2P_ANNOUNCE.')
  else if (!found.isJoined) findings.fault('No peer of CARPORT_DHT_BOOTSTRAP answers as a DHT server.')
  else if (root && !found.isProvider) findings.fault(`The DHT does not name the service as a provider of ${root}.`)
  // Some routers do not let a machine reach its own public address.
  for (const address of found.unreachable)
    findings.warn(`${address} does not answer from this machine. Check the firewall, and CARPORT_LIBP2P_ANNOUNCE.`)
  if (lapsed > 0) findings.warn(`${lapsed} announcements have not been renewed for 48 hours, and have lapsed.`)

  const counts = `${announced} announced, ${waiting} waiting`
  if (findings.faultCount > 0) return `the service cannot be found; ${counts}`
  if (!root) return `the DHT answers, and there is no announced root to look up yet; ${counts}`
  const isReached = found.unreachable.length < addresses.length
  return `${isReached ? 'the service can be found' : 'the DHT names the service, but it was not reached'}; ${counts}`
}
