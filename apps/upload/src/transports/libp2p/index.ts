// The service as a libp2p peer. It only listens: it dials no one and announces nothing.
import type { IncomingMessage } from 'node:http'
import { generateKeyPairFromSeed } from '@libp2p/crypto/keys'
import { identify } from '@libp2p/identify'
import type { StreamHandler } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { createNode, UPLOAD_PROTOCOL } from '#client/libp2p-node'
import { MINUTE } from '#protocol'
import { SetupError } from '#server'
import { CpuLimiter } from '../cpu-limiter.ts'
import type { TransportDeps } from '../dependencies.ts'
import { BITSWAP_PROTOCOLS, type BitswapHandler, createBitswap } from './bitswap.ts'
import { limitConnections } from './connections.ts'
import { Frames } from './frames.ts'
import { serveUploads, type UploadProtocolDeps } from './upload.ts'

export type PeerDeps = UploadProtocolDeps &
  Pick<TransportDeps, 'libp2pListen' | 'libp2pSeed' | 'clientOf' | 'gateway' | 'index' | 'idleTimeout'>

export interface Peer {
  /** Each with the peer ID. */
  addresses: string[]
  stop(): Promise<void>
}

const UPLOAD_STREAMS = 32
const BITSWAP_STREAMS = 8

export async function startLibp2p(deps: PeerDeps): Promise<Peer> {
  const { libp2pListen: listen, libp2pSeed, clientOf, gateway, index, idleTimeout = MINUTE } = deps
  // Counted as over HTTP, so that a client has one share whichever way it comes.
  const clientAt = (address: Multiaddr): string =>
    clientOf({ socket: { remoteAddress: address.getComponents()[0]?.value }, headers: {} } as IncomingMessage)

  const limits = limitConnections(clientAt)
  const node = await createNode({
    ...limits.options,
    start: false,
    privateKey: await generateKeyPairFromSeed('Ed25519', libp2pSeed),
    addresses: { listen },
    nodeInfo: { userAgent: 'carport' },
    services: { identify: identify({ runOnConnectionOpen: false }) },
  })
  // Peer IDs cost nothing to make, so nothing is kept of one that has left.
  node.addEventListener('peer:disconnect', ({ detail }) => void node.peerStore.delete(detail).catch(() => {}))

  // libp2p resets the stream of a handler that throws.
  const framed =
    (serve: BitswapHandler): StreamHandler =>
    (stream, connection) =>
      serve(new Frames(stream, idleTimeout), clientAt(connection.remoteAddr), connection, stream.protocol)
  const cpu = new CpuLimiter()
  const uploads = framed((frames, client) => serveUploads(deps, cpu, frames, client))
  await node.handle(UPLOAD_PROTOCOL, uploads, { maxInboundStreams: UPLOAD_STREAMS })
  if (gateway.enabled) {
    const bitswap = framed(createBitswap({ sources: index.sources, log: deps.log, cpu, idleTimeout }))
    await node.handle(BITSWAP_PROTOCOLS, bitswap, { maxInboundStreams: BITSWAP_STREAMS })
  }

  async function stop(): Promise<void> {
    limits.stop()
    await node.stop()
  }

  try {
    await node.start()
  } catch (error) {
    await stop()
    const cause = /\bE[A-Z]{4,}\b/.exec(String(error))?.[0] ?? 'not an address'
    throw new SetupError(
      `CARPORT_LIBP2P_LISTEN: cannot listen on ${listen.join(', ')} (${cause}). Use an address of this machine and a free port.`,
    )
  }
  return { addresses: node.getMultiaddrs().map(String), stop }
}
