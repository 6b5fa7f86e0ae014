import type { IncomingMessage } from 'node:http'
import type { DialGuard, MemoryPool } from '#server'
import type { Pipeline, PipelineDeps } from '../pipeline/pipeline.ts'
import type { Preflight } from '../pipeline/preflight.ts'

export interface TransportOptions {
  /** Multiaddrs. Without any, libp2p is not loaded. */
  libp2pListen: string[]
  /** Makes the key behind the peer ID. */
  libp2pSeed: Uint8Array
  /** Judges every address that a user or a peer named. */
  dialGuard: DialGuard
  /** Where a file waits while it is packed. */
  tempFolder: string
}

/** The dependencies of transports. Each names the few that it uses. */
export interface TransportDeps extends PipelineDeps, TransportOptions {
  pipeline: Pipeline
  preflight: Preflight
  memoryPool: MemoryPool
  /** The address that a request is counted against. */
  clientOf(request: IncomingMessage | undefined): string
  /** Milliseconds for a client on a lasting connection to send its next message, or to take an answer. */
  idleTimeout?: number
}
