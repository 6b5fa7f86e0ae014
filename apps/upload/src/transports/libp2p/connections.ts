// Bounds on what libp2p peers can hold of the process, below the level of our protocols.
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import type { MessageStream } from '@libp2p/interface'
import { tcp } from '@libp2p/tcp'
import type { Multiaddr } from '@multiformats/multiaddr'
import type { Libp2pOptions } from 'libp2p'
import { SECOND } from '#protocol'
import { Capacity } from '#server'
import type { DialPolicy } from './dialing.ts'

const MAX_CONNECTIONS = 256
const CONNECTIONS_PER_CLIENT = 32
const STREAMS_PER_CONNECTION = 64
/** What a peer may send on a stream before we have read any of it. */
const WINDOW = 256 * 1024
/** Bytes that wait for peers to read them: on one connection, and on all. */
const MAX_UNSENT = 32 * 1024 * 1024
const MAX_UNSENT_TOTAL = 2 * MAX_UNSENT

export interface ConnectionLimits {
  options: Libp2pOptions
  stop(): void
}

/** Without `dialling`, the node dials no one. */
export function limitConnections(
  clientAt: (address: Multiaddr) => string,
  { dialling, window = WINDOW }: { dialling?: DialPolicy; window?: number },
): ConnectionLimits {
  // libp2p itself limits the total.
  const connections = new Capacity({ total: Number.POSITIVE_INFINITY, perClient: CONNECTIONS_PER_CLIENT })
  const layers = new Set<MessageStream>()

  /** Yamux writes whenever a peer opens its window, even if the peer does not read from its socket. */
  function watch(layer: MessageStream): void {
    layer.maxWriteBufferLength = MAX_UNSENT
    layers.add(layer)
    layer.addEventListener('close', () => layers.delete(layer))
  }

  const sweep = setInterval(() => {
    let unsent = 0
    for (const layer of [...layers].sort((a, b) => a.writeBufferLength - b.writeBufferLength)) {
      unsent += layer.writeBufferLength
      if (unsent > MAX_UNSENT_TOTAL) layer.abort(new Error('The peer does not read'))
    }
  }, SECOND).unref()

  const streamOptions = { maxStreamWindowSize: window, maxReadBufferLength: 2 * window }
  const muxers = yamux({ maxInboundStreams: STREAMS_PER_CONNECTION, streamOptions })()
  const createStreamMuxer = muxers.createStreamMuxer.bind(muxers)
  muxers.createStreamMuxer = (encrypted) => {
    watch(encrypted)
    return createStreamMuxer(encrypted)
  }

  // The transport passes these on to `net.connect`.
  const dialOpts = { noDelay: true, lookup: dialling?.lookup }
  return {
    options: {
      transports: [tcp({ maxConnections: 2 * MAX_CONNECTIONS, dialOpts })],
      connectionEncrypters: [noise()],
      streamMuxers: [() => muxers],
      connectionManager: {
        maxConnections: MAX_CONNECTIONS,
        // More than one client may have, so that its stalled handshakes shut no one else out.
        maxIncomingPendingConnections: 4 * CONNECTIONS_PER_CLIENT,
        inboundConnectionThreshold: 2 * CONNECTIONS_PER_CLIENT,
      },
      connectionGater: {
        denyDialPeer: () => !dialling,
        denyDialMultiaddr: (address) => dialling?.denies(address) ?? true,
        denyOutboundConnection(_, socket) {
          watch(socket)
          return false
        },
        denyInboundConnection(socket) {
          const lease = connections.tryAcquire(clientAt(socket.remoteAddr))
          if (!lease) return true
          socket.addEventListener('close', lease.release)
          watch(socket)
          return false
        },
      },
    },
    stop: () => clearInterval(sweep),
  }
}
