// What pins and announcements need of the IPFS network. `transports/libp2p` provides it, and is loaded only if it is on.
import type { CID } from 'multiformats/cid'

/** Receives a block that was wanted, after it has been checked against its CID. */
export type BlockReceiver = (cid: CID, bytes: Uint8Array) => void

/** The requests of one fetch. */
export interface ExchangeSession {
  /** Keeps asking peers for the block until it arrives or the session is closed. */
  want(cid: CID): void
  /** Why origins could not be used, as sentences for the user. */
  problems(): string[]
  close(): void
}

export interface BlockExchange {
  open(origins: string[], receive: BlockReceiver): ExchangeSession
}

export interface Dht {
  /** Whether the service has peers in the DHT. */
  readonly isJoined: boolean
  /** Dials the bootstrap peers, unless it has. Call it regularly. */
  join(signal: AbortSignal): Promise<void>
  /** Names the service as a provider. Resolves to the multihashes that no peer has taken. */
  provide(multihashes: Uint8Array[], signal: AbortSignal): Promise<Set<Uint8Array>>
  /** Publishes an IPNS record. Resolves to whether any peer has taken it. */
  publish(name: CID, record: Uint8Array, signal: AbortSignal): Promise<boolean>
}

export interface Peer {
  /** Each with the peer ID. */
  addresses: string[]
  /** Absent if fetching is off. */
  exchange?: BlockExchange
  /** Absent if the DHT is off. */
  dht?: Dht
  stop(): Promise<void>
}
