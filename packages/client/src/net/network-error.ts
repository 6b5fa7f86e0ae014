import { printable } from '#protocol'
import { CarportError } from '../errors.ts'

interface Diagnosis {
  kind: 'connection' | 'host' | 'tls' | 'proxy'
  /** Trying again would not help. */
  permanent?: boolean
  cause?: unknown
}

/** A failure to reach a server. `kind` says which step failed. */
export class NetworkError extends CarportError {
  readonly kind: Diagnosis['kind']
  readonly permanent: boolean

  constructor(message: string, { kind, permanent = false, cause }: Diagnosis) {
    super('network', message, { cause })
    this.kind = kind
    this.permanent = permanent
  }
}

function describeTlsError(code: string, peer: string): string | undefined {
  const certificate = `The certificate of ${peer}`
  if (code === 'CERT_HAS_EXPIRED') return `${certificate} has expired, or this computer's clock is wrong.`
  if (code === 'CERT_NOT_YET_VALID') return `${certificate} is not valid yet, or this computer's clock is wrong.`
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') return `${certificate} is for another host name.`
  if (/SELF_SIGNED|^UNABLE_TO_(VERIFY|GET_ISSUER)|^CERT_UNTRUSTED|^INVALID_CA/.test(code))
    return `${certificate} is not trusted (${code}). For a private CA, set NODE_EXTRA_CA_CERTS to the file of its certificate.`
  if (/^CERT_/.test(code)) return `${certificate} is not valid (${code}).`
  if (/^ERR_SSL_(WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG)$/.test(code))
    return `There is no TLS at ${peer}. Should its address begin with http://?`
  return undefined
}

function reasonOf(error: { code?: unknown }): string {
  const text = error instanceof Error ? error.message : String(error)
  // When the TLS handshake fails during a write, OpenSSL's reason is only in the message.
  if (error?.code === 'EPROTO' && /wrong version number|packet length too long/.test(text))
    return 'ERR_SSL_WRONG_VERSION_NUMBER'
  return typeof error?.code === 'string' ? error.code : text
}

/** Names only the origin, since the rest of a URL may be secret. `proxy` is named instead if that could not be reached. */
export function networkError(url: string, cause: unknown, proxy?: string): CarportError {
  if (cause instanceof CarportError) return cause
  const inner = (cause instanceof Error && cause.cause instanceof Error ? cause.cause : cause) as { code?: unknown }
  const why = reasonOf(inner)
  const peer = proxy ?? new URL(url).origin
  const tls = describeTlsError(why, peer)
  if (tls) return new NetworkError(tls, { kind: 'tls', permanent: true, cause })
  if (why === 'ENOTFOUND' || why === 'EAI_AGAIN') {
    const message = `The host of ${peer} is unknown (${why}). Check its spelling, and this computer's network.`
    return new NetworkError(message, { kind: 'host', cause })
  }
  const message = `The connection to ${peer} failed (${printable(why, 200)}).`
  return new NetworkError(message, { kind: proxy ? 'proxy' : 'connection', cause })
}
