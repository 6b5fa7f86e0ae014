// The settings with which the upload service takes part in the IPFS network. All of it is off by default.
import { SetupError } from '../setup-error.ts'
import * as kinds from './values.ts'

export interface NetworkSettings {
  /** Whether pins are fetched from peers. */
  fetch: boolean
  /** Milliseconds without a new block, after which a pin fails. */
  fetchTimeout: number
  /** Multiaddrs. Without any, the service stays out of the DHT. */
  dhtBootstrap: string[]
  /** The multiaddrs to give out instead of those that the service listens on. */
  announce: string[]
}

/** The peers that Kubo bootstraps from. */
const PUBLIC_BOOTSTRAP = [
  '/dnsaddr/bootstrap.libp2p.io/p2p/QmNnooDu7bfjPFoTZYxMNLWUQJyrVwtbZg5gBMjTezGAJN',
  '/dnsaddr/bootstrap.libp2p.io/p2p/QmQCU2EcMqAqQPR2i9bChDtGNJchTbq5TbXJJ16u19uLTa',
  '/dnsaddr/bootstrap.libp2p.io/p2p/QmbLHAnMoJPWSCR5Zhtx6BHJX9KiKNN6tpvbUcqanj75Nb',
  '/dnsaddr/bootstrap.libp2p.io/p2p/QmcZf59bWwK5XFi76CZX8cbJ4BhTzzA3gU1ZjYZcYW3dwt',
  '/dnsaddr/va1.bootstrap.libp2p.io/p2p/12D3KooWKnDdG3iXw9eTFijk3EWSunZcFi54Zka4wmtqtt6rPxc8',
  '/ip4/104.131.131.82/tcp/4001/p2p/QmaCpDMGvV2BGHeYERUEnRQAwe3N8SzbUtfsmvsqQLuvuJ',
]

const TCP = String.raw`/(ip4/[\d.]+|ip6/[\da-fA-F.:]+|dns[46]?/[\w.-]+)/tcp/[1-9]\d{0,4}`
const bootstrapPeer = kinds.matching(
  new RegExp(String.raw`^(public|(${TCP}|/dnsaddr/[\w.-]+)/p2p/\w+)$`),
  'addresses such as /dns4/peer.example.org/tcp/4001/p2p/12D3Koo…, or the word public',
)
const announcedAddress = kinds.matching(new RegExp(`^${TCP}$`), 'addresses such as /dns4/upload.example.org/tcp/4001')

export function readNetwork(read: kinds.Read, libp2pListen: string[]): NetworkSettings {
  const bootstrap = read('CARPORT_DHT_BOOTSTRAP', kinds.listOf(bootstrapPeer)) ?? []
  const announce = read('CARPORT_LIBP2P_ANNOUNCE', kinds.listOf(announcedAddress)) ?? []
  const fetchTimeout = read('CARPORT_FETCH_TIMEOUT', kinds.duration) ?? 10 * 60_000
  if (announce.length > 0 && libp2pListen.length === 0)
    throw new SetupError('CARPORT_LIBP2P_ANNOUNCE needs CARPORT_LIBP2P_LISTEN, or nothing answers at those addresses.')
  if (fetchTimeout < 1000) throw new SetupError('CARPORT_FETCH_TIMEOUT must be at least 1s.')
  return {
    fetch: read('CARPORT_FETCH', kinds.flag) ?? false,
    fetchTimeout,
    dhtBootstrap: bootstrap.flatMap((peer) => (peer === 'public' ? PUBLIC_BOOTSTRAP : peer)),
    announce,
  }
}
