// Looks for the service as another IPFS node would, with a peer ID of its own. It is for `carport admin check`.
import { setTimeout as sleep } from 'node:timers/promises'
import { multiaddr } from '@multiformats/multiaddr'
import type { CID } from 'multiformats/cid'
import { MINUTE, SECOND } from '#protocol'
import type { DialGuard } from '#server'
import { limitConnections } from './connections.ts'
import { DhtClient, dhtServices, isPublicMultiaddr } from './dht.ts'
import { dialPolicy } from './dialing.ts'
import { newNode } from './index.ts'

export interface ProbeTarget {
  guard: DialGuard
  bootstrap: string[]
  /** The service's multiaddrs, with its peer ID. */
  addresses: string[]
  /** A root that the service has announced. */
  root?: CID
}

export interface ProbeResult {
  isJoined: boolean
  unreachable: string[]
  /** Whether the DHT is a public one, and all of the addresses are private. */
  isHidden: boolean
  isProvider: boolean
}

export async function probe({ guard, bootstrap, addresses, root }: ProbeTarget): Promise<ProbeResult> {
  const dialling = dialPolicy(guard, [...bootstrap, ...addresses])
  const limits = limitConnections(String, { dialling })
  const node = await newNode(limits, { services: dhtServices(dialling) }, true)
  const [dht, signal] = [new DhtClient(node, bootstrap), AbortSignal.timeout(MINUTE)]
  const peer = addresses[0]?.split('/').at(-1)

  async function isProvider(cid: CID): Promise<boolean> {
    for await (const { id } of node.contentRouting.findProviders(cid, { signal })) if (String(id) === peer) return true
    return false
  }

  await node.start()
  try {
    await dht.join(signal)
    // A peer enters the routing table once it has answered a ping.
    for (let tries = 0; tries < 100 && !dht.isJoined && node.getPeers().length > 0; tries++) await sleep(SECOND / 10)
    const { isJoined } = dht
    const isPublic = node.getConnections().some(({ remoteAddr }) => isPublicMultiaddr(remoteAddr))
    const found = isJoined && root !== undefined && (await isProvider(root).catch(() => false))
    const unreachable: string[] = []
    for (const address of addresses) {
      const options = { force: true, signal: AbortSignal.timeout(5 * SECOND) }
      await node.dial(multiaddr(address), options).catch(() => unreachable.push(address))
    }
    const isHidden = isPublic && !addresses.some((address) => isPublicMultiaddr(multiaddr(address)))
    return { isJoined, unreachable, isHidden, isProvider: found }
  } finally {
    await node.stop()
  }
}
