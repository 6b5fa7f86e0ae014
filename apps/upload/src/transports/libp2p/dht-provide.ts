// Announces many keys at once. The library's `provide` makes a lookup and opens 20 streams for every key. Here, keys
// that are close together in the DHT share a lookup, and each peer gets all its records on one stream.
import { createHash } from 'node:crypto'
import type { Libp2p, PeerId } from '@libp2p/interface'
import type { KadDHT } from '@libp2p/kad-dht'
import type { Multiaddr } from '@multiformats/multiaddr'
import { writer } from 'protons-runtime'
import { MINUTE, SECOND } from '#protocol'
import { timeSlices } from '#server'
import { Frames, StreamLost } from './frames.ts'
import { withTimeout } from './timeout.ts'

/** One DHT, as this node sees it. */
export interface Swarm {
  node: Libp2p
  dht: KadDHT
  protocol: string
  /** What to give out as the provider's addresses. */
  addresses: Multiaddr[]
  /** The size of the routing table. */
  knownPeers: number
}

/** How many peers a lookup finds, and so how many keep each record. */
const REPLICATION = 20
const [ADD_PROVIDER, FIND_NODE] = [2, 4]
const LOOKUPS_AT_ONCE = 4
const MAX_REPLY_BYTES = 1024 * 1024

/** The first 32 bits of a key's place in the DHT. */
export const positionOf = (key: Uint8Array): number => createHash('sha256').update(key).digest().readUInt32BE()

/** The fields of the DHT's protobuf message are type (1), key (2) and providers (9); of a provider, id and addrs. */
function encodeMessage(type: number, key: Uint8Array, provider?: Uint8Array): Uint8Array {
  const output = writer().uint32(0x08).uint32(type).uint32(0x12).bytes(key)
  return (provider ? output.uint32(0x4a).bytes(provider) : output).finish()
}

function encodeProvider({ node, addresses }: Swarm): Uint8Array {
  const output = writer().uint32(0x0a).bytes(node.peerId.toMultihash().bytes)
  for (const { bytes } of addresses) output.uint32(0x12).bytes(bytes)
  return output.finish()
}

async function closestPeers({ dht }: Swarm, key: Uint8Array, stopping: AbortSignal): Promise<PeerId[]> {
  const peers: PeerId[] = []
  const signal = withTimeout(stopping, MINUTE)
  try {
    for await (const event of dht.getClosestPeers(key, { signal }))
      if (event.name === 'FINAL_PEER') peers.push(event.peer.id)
  } catch {
    stopping.throwIfAborted()
  }
  return peers
}

/**
 * How many leading bits another key must share with the key at `position` to be stored on the same peers. A lookup has
 * found every peer that shares more bits with its key than the farthest one that it found.
 */
export function regionBits(position: number, peerPositions: number[], knownPeers: number): number {
  if (peerPositions.length < REPLICATION && knownPeers < REPLICATION) return 0
  return Math.min(32, 1 + Math.min(...peerPositions.map((peer) => Math.clz32(peer ^ position))))
}

/** ADD_PROVIDER has no reply. A peer answers in order, so a reply to a last FIND_NODE shows that it has read them all. */
async function sendRecords(swarm: Swarm, peer: PeerId, messages: Uint8Array[], stopping: AbortSignal): Promise<void> {
  const signal = withTimeout(stopping, 15 * SECOND)
  const stream = await swarm.node.dialProtocol(peer, swarm.protocol, { signal })
  const abort = (): void => stream.abort(new StreamLost())
  stopping.addEventListener('abort', abort)
  try {
    const frames = new Frames(stream, 30 * SECOND)
    await frames.write(...messages, encodeMessage(FIND_NODE, peer.toMultihash().bytes))
    if (!(await frames.read(MAX_REPLY_BYTES))) throw new StreamLost()
    void frames.close()
  } catch (error) {
    abort()
    throw error
  } finally {
    stopping.removeEventListener('abort', abort)
  }
}

/** Resolves to the keys that at least one peer has taken. */
export async function provideMany(swarm: Swarm, keys: Uint8Array[], signal: AbortSignal): Promise<Uint8Array[]> {
  const [provider, pause] = [encodeProvider(swarm), timeSlices()]
  const taken: Uint8Array[] = []
  const sorted = keys.map((key) => ({ key, position: positionOf(key) })).sort((a, b) => a.position - b.position)

  async function sweep(rest: typeof sorted): Promise<void> {
    for (let first = rest[0]; first; first = rest[0]) {
      const { key, position } = first
      const peers = await closestPeers(swarm, key, signal)
      if (peers.length === 0) return
      const positions = peers.map((peer) => positionOf(peer.toMultihash().bytes))
      const bits = regionBits(position, positions, swarm.knownPeers)
      const end = rest.findIndex((other) => Math.clz32(other.position ^ position) < bits)
      const region = rest.splice(0, end < 0 ? rest.length : end).map((each) => each.key)
      const messages = region.map((each) => encodeMessage(ADD_PROVIDER, each, provider))
      await pause()
      const sent = await Promise.allSettled(peers.map((peer) => sendRecords(swarm, peer, messages, signal)))
      if (sent.some(({ status }) => status === 'fulfilled')) taken.push(...region)
    }
  }

  const length = Math.max(16, Math.ceil(sorted.length / LOOKUPS_AT_ONCE))
  const slices = Array.from({ length: Math.ceil(sorted.length / length) }, () => sorted.splice(0, length))
  await Promise.all(slices.map(sweep))
  return taken
}
