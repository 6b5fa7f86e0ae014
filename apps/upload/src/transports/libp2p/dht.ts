// The service as a client of the DHT. As in Kubo there are two: one of peers on public addresses, and one for the LAN.
import type { Libp2p, PeerInfo } from '@libp2p/interface'
import { type KadDHT, kadDHT } from '@libp2p/kad-dht'
import { ping } from '@libp2p/ping'
import { type Multiaddr, multiaddr } from '@multiformats/multiaddr'
import { ipnsSelector } from 'ipns/selector'
import { ipnsValidator } from 'ipns/validator'
import type { Libp2pOptions } from 'libp2p'
import type { CID } from 'multiformats/cid'
import { MINUTE, SECOND } from '#protocol'
import { isLoopback, isPublicAddress } from '#server'
import type { Dht } from '../../network/peers.ts'
import { provideMany, type Swarm } from './dht-provide.ts'
import { type DialPolicy, endpointOf } from './dialing.ts'
import { withTimeout } from './timeout.ts'

const PROTOCOLS = { wan: '/ipfs/kad/1.0.0', lan: '/ipfs/lan/kad/1.0.0' }
const BOOTSTRAP_RETRY = 5 * SECOND

/** A host name counts as public, as in Kubo. */
export function isPublicMultiaddr(address: Multiaddr): boolean {
  const { name = '', value = '' } = address.getComponents()[0] ?? {}
  return name.startsWith('dns') ? !isLoopback(value) : isPublicAddress(value)
}

/** The services that a node needs for `DhtClient`. Addresses that may not be dialled never enter a routing table. */
export function dhtServices(policy: DialPolicy): Libp2pOptions['services'] {
  const client = (name: keyof typeof PROTOCOLS) =>
    kadDHT({
      protocol: PROTOCOLS[name],
      clientMode: true,
      datastorePrefix: `/dht-${name}`,
      validators: { ipns: ipnsValidator },
      selectors: { ipns: ipnsSelector },
      // Else a lookup in a DHT without peers would wait until one appears.
      allowQueryWithZeroPeers: true,
      peerInfoMapper: (peer) => ({
        ...peer,
        multiaddrs: peer.multiaddrs.filter(
          (address) => !policy.denies(address) && (name === 'lan' ? mayBePrivate(address) : isPublicMultiaddr(address)),
        ),
      }),
    })
  return { ping: ping(), wan: client('wan'), lan: client('lan') } as unknown as Libp2pOptions['services']
}

const mayBePrivate = (address: Multiaddr): boolean => !isPublicAddress(endpointOf(address)?.host ?? '')

/** The library has no public way to ask this. */
const peerCount = (dht: KadDHT): number => (dht as unknown as { routingTable: { size: number } }).routingTable.size

export class DhtClient implements Dht {
  readonly #node: Libp2p
  readonly #bootstrap: Multiaddr[]
  #nextBootstrap = 0
  #nextCleanup = 0

  constructor(node: Libp2p, bootstrap: string[]) {
    this.#node = node
    this.#bootstrap = bootstrap.map((address) => multiaddr(address))
  }

  get isJoined(): boolean {
    return this.#swarms().length > 0 && this.#node.getConnections().some(({ direction }) => direction === 'outbound')
  }

  async join(signal: AbortSignal): Promise<void> {
    const node = this.#node
    if (!this.isJoined && performance.now() >= this.#nextBootstrap) {
      this.#nextBootstrap = performance.now() + BOOTSTRAP_RETRY
      const options = { signal: withTimeout(signal, 15 * SECOND) }
      await Promise.allSettled(this.#bootstrap.map((address) => node.dial(address, options)))
    }
    if (performance.now() >= this.#nextCleanup) {
      this.#nextCleanup = performance.now() + 10 * MINUTE
      // The peer store drops expired peers only as it reads them, and lookups add thousands.
      await node.peerStore.forEach(() => {})
    }
  }

  async provide(multihashes: Uint8Array[], signal: AbortSignal): Promise<Set<Uint8Array>> {
    const missed = new Set(multihashes)
    const swarms = this.#swarms().filter(({ addresses }) => addresses.length > 0)
    for (const taken of await Promise.all(swarms.map((swarm) => provideMany(swarm, multihashes, signal))))
      for (const multihash of taken) missed.delete(multihash)
    return missed
  }

  async publish(name: CID, record: Uint8Array, stopping: AbortSignal): Promise<boolean> {
    const key = Buffer.concat([Buffer.from('/ipns/'), name.multihash.bytes])
    const signal = withTimeout(stopping, 2 * MINUTE)
    let isTaken = false
    async function put({ dht }: Swarm): Promise<void> {
      for await (const event of dht.put(key, record, { signal }))
        isTaken ||= event.name === 'PEER_RESPONSE' && event.messageName === 'PUT_VALUE'
    }
    await Promise.allSettled(this.#swarms().map(put))
    return isTaken
  }

  /** The addresses of each provider, with its peer ID. */
  async *findProviders(cid: CID, signal: AbortSignal): AsyncGenerator<Multiaddr[]> {
    for await (const provider of this.#node.contentRouting.findProviders(cid, { signal })) {
      // A provider's record outlives the addresses that peers keep with it.
      const found: PeerInfo | undefined =
        provider.multiaddrs.length > 0
          ? provider
          : await this.#node.peerRouting.findPeer(provider.id, { signal }).catch(() => undefined)
      const addresses = found?.multiaddrs.filter(endpointOf) ?? []
      if (addresses.length > 0)
        yield addresses.map((address) => withoutPeer(address).encapsulate(`/p2p/${provider.id}`))
    }
  }

  /** The DHTs in which the service has peers. Private addresses are not given out in the public one. */
  #swarms(): Swarm[] {
    const node = this.#node
    const own = node.getMultiaddrs().map(withoutPeer)
    return Object.entries(PROTOCOLS)
      .map(([name, protocol]) => {
        const dht = node.services[name] as KadDHT
        const addresses = name === 'wan' ? own.filter(isPublicMultiaddr) : own
        return { node, dht, protocol, addresses, knownPeers: peerCount(dht) }
      })
      .filter(({ knownPeers }) => knownPeers > 0)
  }
}

const withoutPeer = (address: Multiaddr): Multiaddr =>
  multiaddr(address.getComponents().filter(({ name }) => name !== 'p2p'))
