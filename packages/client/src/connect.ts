import { formatProof, parseProof, parseToken, type Signer } from '#protocol'
import { Client } from './client.ts'
import { CarportError, reading } from './errors.ts'
import { signerOf } from './key.ts'
import { Channel } from './net/channel.ts'
import type { RetryPolicy } from './net/retry.ts'
import { httpTransport, type Transport, webSocketTransport } from './net/transport.ts'
import { type CallOptions, checkOptions } from './options.ts'
import { discover, type Endpoints } from './service.ts'
import { Session } from './session.ts'

export interface ConnectOptions extends CallOptions, RetryPolicy {
  /** The URL of the upload service or of its verifier. */
  url: string | URL
  /** From `generateKey` or `webCryptoSigner`. */
  key: string | Signer
  /** Delegations to this key, whose issuer's storage it then works on; or grants that `onGrant` was given. */
  proofs?: readonly string[]
  /** Called with each new grant. Keeping it for `proofs` saves the next start a request. */
  onGrant?: (proof: string) => void
  transport?: 'http' | 'websocket' | Transport
}

export interface TokenConnectOptions extends Pick<ConnectOptions, 'transport' | 'signal' | 'retries' | 'onRetry'> {
  /** From `delegate`: it holds the URL, a key and a delegation to that key. */
  token: string
  /** Another address of the service than the token's. */
  url?: string | URL
}

const CONNECT_OPTIONS = ['url', 'key', 'token', 'proofs', 'onGrant', 'transport', 'retries', 'onRetry']

function openTransport(url: string, kind: ConnectOptions['transport'] = 'http'): Transport {
  if (kind === 'http') return httpTransport(url)
  if (kind === 'websocket') return webSocketTransport(url)
  if (typeof kind?.send === 'function' && typeof kind.close === 'function') return kind
  throw new CarportError('invalid', 'The option "transport" must be "http" or "websocket", or a Transport.')
}

export function openSession(endpoints: Endpoints, options: Omit<ConnectOptions, 'url'>): Session {
  const { key, proofs = [], onGrant, retries, onRetry } = options
  if (!Array.isArray(proofs) || proofs.some((proof) => typeof proof !== 'string'))
    throw new CarportError('invalid', 'The option "proofs" must be a list of strings.')
  const policy = { retries, onRetry }
  return new Session({
    signer: signerOf(key),
    proofs: proofs.map((proof) => reading('invalid', () => parseProof(proof))),
    service: endpoints.service,
    features: endpoints.features,
    policy,
    channel: new Channel(openTransport(endpoints.service.url, options.transport), policy),
    onGrant: onGrant && ((grant) => onGrant(formatProof(grant))),
  })
}

function withoutToken(options: ConnectOptions | TokenConnectOptions): ConnectOptions {
  if (!('token' in options)) return options
  const { key: own, proofs } = options as Partial<ConnectOptions>
  if (options.token === undefined && own !== undefined) return options as unknown as ConnectOptions
  if (own !== undefined || proofs !== undefined)
    throw new CarportError('invalid', 'The option "token" takes the place of "key" and "proofs".')
  const { service, key, proof } = reading('invalid', () => parseToken(String(options.token)))
  return { ...options, url: options.url ?? service, key, proofs: [formatProof(proof)] }
}

export async function connect(given: ConnectOptions | TokenConnectOptions): Promise<Client> {
  const options = withoutToken(checkOptions('connect', given, CONNECT_OPTIONS))
  const { url, retries = 2, onRetry, signal } = options
  const endpoints = await discover(String(url), { retries, onRetry }, signal)
  return new Client(openSession(endpoints, options), endpoints.verifier)
}
