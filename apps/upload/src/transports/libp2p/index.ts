// The service as a libp2p peer. It dials no one, and announces nothing, unless fetching or the DHT is on.
import type { IncomingMessage } from 'node:http'
import { generateKeyPairFromSeed } from '@libp2p/crypto/keys'
import { identify } from '@libp2p/identify'
import type { Libp2p, StreamHandler } from '@libp2p/interface'
import { type Multiaddr, multiaddr } from '@multiformats/multiaddr'
import type { Libp2pOptions } from 'libp2p'
import { createNode, UPLOAD_PROTOCOL } from '#client/libp2p-node'
import { MINUTE } from '#protocol'
import { SetupError } from '#server'
import type { Peer } from '../../network/peers.ts'
import { CpuLimiter } from '../cpu-limiter.ts'
import type { TransportDeps } from '../dependencies.ts'
import { type BitswapHandler, createBitswap } from './bitswap.ts'
import { BitswapClient } from './bitswap-client.ts'
import { BITSWAP_PROTOCOLS } from './bitswap-message.ts'
import { type ConnectionLimits, limitConnections } from './connections.ts'
import { dialPolicy } from './dialing.ts'
import { createExchange } from './exchange.ts'
import { Frames } from './frames.ts'
import { serveUploads, type UploadProtocolDeps } from './upload.ts'

export type PeerDeps = UploadProtocolDeps &
  Pick<
    TransportDeps,
    'libp2pListen' | 'libp2pSeed' | 'network' | 'dialGuard' | 'clientOf' | 'gateway' | 'index' | 'idleTimeout'
  >

const UPLOAD_STREAMS = 32
/** Kubo opens a stream for each message of blocks, so a node that fetches must take more. */
const BITSWAP_STREAMS = { serving: 8, fetching: 48 }
/** What a peer that the service fetches from may send ahead on a stream. */
const FETCH_WINDOW = 4 * 1024 * 1024

function checkAddresses(setting: string, addresses: string[]): void {
  for (const address of addresses) {
    try {
      void multiaddr(address).bytes
    } catch {
      throw new SetupError(`${setting}: ${address} is not a valid multiaddr.`)
    }
  }
}

export async function newNode(limits: ConnectionLimits, options: Libp2pOptions, inDht = false): Promise<Libp2p> {
  const node = await createNode({
    ...limits.options,
    ...options,
    start: false,
    nodeInfo: { userAgent: 'carport' },
    services: { identify: identify({ runOnConnectionOpen: inDht }), ...options.services },
  })
  // Peer IDs cost nothing to make, so nothing is kept of one that has left, unless a routing table has tagged it.
  node.addEventListener('peer:disconnect', async ({ detail: peer }) => {
    const known = await node.peerStore.get(peer).catch(() => undefined)
    if (!inDht || known?.tags.size === 0) await node.peerStore.delete(peer).catch(() => {})
  })
  node.addEventListener('stop', limits.stop)
  return node
}

export async function startLibp2p(deps: PeerDeps): Promise<Peer> {
  const { libp2pListen: listen, network, dialGuard, clientOf, gateway, index, log, idleTimeout = MINUTE } = deps
  const { announce, dhtBootstrap } = network
  checkAddresses('CARPORT_LIBP2P_ANNOUNCE', announce)
  checkAddresses('CARPORT_DHT_BOOTSTRAP', dhtBootstrap)
  // Counted as over HTTP, so that a client has one share whichever way it comes.
  const clientAt = (address: Multiaddr): string =>
    clientOf({ socket: { remoteAddress: address.getComponents()[0]?.value }, headers: {} } as IncomingMessage)
  // libp2p resets the stream of a handler that throws.
  const framed =
    (serve: BitswapHandler): StreamHandler =>
    (stream, connection) =>
      serve(new Frames(stream, idleTimeout), clientAt(connection.remoteAddr), connection, stream.protocol)

  const dhtModule = dhtBootstrap.length > 0 ? await import('./dht.ts') : undefined
  const policy = dialPolicy(dialGuard, dhtBootstrap)
  const node = await newNode(
    limitConnections(clientAt, { dialling: dhtModule && policy }),
    {
      privateKey: await generateKeyPairFromSeed('Ed25519', deps.libp2pSeed),
      addresses: { listen, announce },
      services: dhtModule?.dhtServices(policy),
    },
    dhtModule !== undefined,
  )
  const dht = dhtModule && new dhtModule.DhtClient(node, dhtBootstrap)
  const cpu = new CpuLimiter()
  const uploads = framed((frames, client) => serveUploads(deps, cpu, frames, client))
  await node.handle(UPLOAD_PROTOCOL, uploads, { maxInboundStreams: UPLOAD_STREAMS })

  // Replicas share their peer ID, and a peer sends blocks over any connection to an ID. So fetches dial with an ID
  // that only this process has.
  const dialler = network.fetch
    ? await newNode(limitConnections(clientAt, { dialling: dialPolicy(dialGuard), window: FETCH_WINDOW }), {})
    : undefined
  const nodes = dialler ? [node, dialler] : [node]
  const fetcher = dialler && new BitswapClient()
  const sources = gateway.enabled ? index.sources : undefined
  const bitswap = framed(createBitswap({ sources, fetcher, log, cpu, idleTimeout }))
  for (const each of sources || fetcher ? nodes : []) {
    fetcher?.attach(each)
    await each.handle(BITSWAP_PROTOCOLS, bitswap, {
      maxInboundStreams: BITSWAP_STREAMS[fetcher ? 'fetching' : 'serving'],
    })
  }

  const stop = async (): Promise<void> => void (await Promise.all(nodes.map((each) => each.stop())))
  try {
    for (const each of nodes) await each.start()
  } catch (error) {
    await stop()
    const cause = /\bE[A-Z]{4,}\b/.exec(String(error))?.[0] ?? 'not an address'
    throw new SetupError(
      `CARPORT_LIBP2P_LISTEN: cannot listen on ${listen.join(', ')} (${cause}). Use an address of this machine and a free port.`,
    )
  }
  const exchange = dialler && fetcher && createExchange(fetcher, dialler, dht?.findProviders.bind(dht))
  return { addresses: node.getMultiaddrs().map(String), exchange, dht, stop }
}
