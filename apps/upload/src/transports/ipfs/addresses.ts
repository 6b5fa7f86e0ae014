// How IPFS nodes reach the service. It is worked out without libp2p, which is not loaded unless it is on.
import { isIP } from 'node:net'
import { ed25519 } from '@noble/curves/ed25519.js'
import { base58btc } from 'multiformats/bases/base58'

export interface PeerAddresses {
  id: string
  /** Multiaddrs, without the peer ID. */
  libp2p: string[]
  http: string
}

/** An identity multihash of 36 bytes, and the start of libp2p's protobuf for an Ed25519 public key. */
const ED25519_PEER_PREFIX = [0x00, 0x24, 0x08, 0x01, 0x12, 0x20]

export function peerAddresses(seed: Uint8Array, url: string, listening: string[] = []): PeerAddresses {
  const { protocol, hostname, port } = new URL(url)
  const host = hostname.replace(/^\[|\]$/g, '')
  const [type, isTls] = [isIP(host) ? `ip${isIP(host)}` : 'dns', protocol === 'https:']
  return {
    id: base58btc.baseEncode(Uint8Array.from([...ED25519_PEER_PREFIX, ...ed25519.getPublicKey(seed)])),
    libp2p: listening.map((address) => address.replace(/\/p2p\/\w+$/, '')),
    http: `/${type}/${host}/tcp/${port || (isTls ? 443 : 80)}${isTls ? '/tls' : ''}/http`,
  }
}
