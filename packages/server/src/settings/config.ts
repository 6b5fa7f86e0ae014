import { isIPv6 } from 'node:net'
import { resolve } from 'node:path'
import { SetupError } from '../setup-error.ts'
import { type DatabaseAddress, readDatabaseUrl } from './database-url.ts'
import type { Env } from './env.ts'
import { readSmtpUrl, SMTP_PIECES, senderDomain } from './mail.ts'
import { readNetwork } from './network.ts'
import * as kinds from './values.ts'
import { isLoopback, type Read } from './values.ts'

export interface S3Settings {
  bucket: string
  endpoint?: string
  publicEndpoint?: string
  region: string
  forcePathStyle: boolean
  /** Without these, the SDK looks in its usual places. */
  credentials?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string }
}

export interface GatewaySettings {
  enabled: boolean
  /** Each root has the origin `<cid>.ipfs.` and this one's host. Absent if there is only the path form. */
  subdomainUrl?: string
  /** Milliseconds for which outside caches may keep an answer. */
  maxAge: number
}

const DAY = 24 * 3_600_000

export type Settings = ReturnType<typeof toSettings>

/** Checks every setting and fills in the defaults. docs/settings.md describes them. */
export function toSettings(env: Env) {
  const unread = new Set(Object.keys(env))
  const read: Read = (name, kind) => {
    unread.delete(name)
    return env[name] === undefined ? undefined : kinds.parseValue(name, kind, env[name])
  }
  const host = read('CARPORT_HOST', kinds.host) ?? '127.0.0.1'
  const ports = readPorts(read)
  const local = (scheme: string, port: number): string => `${scheme}://${reachable(host)}:${port}`

  const postgresBin = read('CARPORT_POSTGRES_BIN', kinds.text)
  const databaseUrl = read(
    'DATABASE_URL',
    kinds.connectionUrl(/^postgres(ql)?:\/\//, 'postgres://user:password@host/db'),
  )
  const address: Partial<DatabaseAddress> = databaseUrl ? readDatabaseUrl(databaseUrl, env) : {}
  const smtpUrl = readSmtpUrl(read)
  const uploadUrl = read('CARPORT_UPLOAD_URL', kinds.origin)
  const verifierUrl = read('CARPORT_VERIFIER_URL', kinds.origin)
  const inboxUrl = read('CARPORT_INBOX_URL', kinds.origin)
  if (uploadUrl && uploadUrl === verifierUrl) {
    throw new SetupError('CARPORT_UPLOAD_URL and CARPORT_VERIFIER_URL must differ, in host name or in port.')
  }

  const publicUploadUrl = uploadUrl ?? new URL(local('http', ports.upload)).origin
  const libp2pListen = read('CARPORT_LIBP2P_LISTEN', kinds.listOf(kinds.multiaddr)) ?? []
  const gracePeriod = read('CARPORT_GRACE_PERIOD', kinds.duration)

  return {
    dataDir: resolve(read('CARPORT_DATA_DIR', kinds.text) ?? '.carport'),
    host,
    ports,
    metricsHost: read('CARPORT_METRICS_HOST', kinds.host) ?? '127.0.0.1',
    uploadUrl: publicUploadUrl,
    /** Where this process reaches an upload service that it runs itself. */
    localUploadUrl: local('http', ports.upload),
    internalUploadUrl: read('CARPORT_UPLOAD_INTERNAL_URL', kinds.origin),
    verifierUrl: verifierUrl ?? new URL(local('http', ports.verifier)).origin,
    localVerifierUrl: local('http', ports.verifier),
    internalVerifierUrl: read('CARPORT_VERIFIER_INTERNAL_URL', kinds.origin),
    trustedProxies: read('CARPORT_TRUSTED_PROXIES', kinds.listOf(kinds.network)) ?? [],
    logLevel: read('CARPORT_LOG_LEVEL', kinds.oneOf('debug', 'info', 'warn', 'error', 'silent')) ?? 'info',

    quota: read('CARPORT_QUOTA_BYTES', kinds.size) ?? 5 * 2 ** 30,
    walletQuota: read('CARPORT_WALLET_QUOTA_BYTES', kinds.size) ?? 0,
    requireSize: read('CARPORT_REQUIRE_SIZE', kinds.flag) ?? false,
    gracePeriod: gracePeriod ?? DAY,
    trashPeriod: read('CARPORT_TRASH_PERIOD', kinds.duration) ?? gracePeriod ?? 7 * DAY,
    partBytes: read('CARPORT_PART_BYTES', kinds.partSize) ?? 64 * 2 ** 20,
    scrubRate: read('CARPORT_SCRUB_RATE', kinds.size) ?? 2 ** 20,
    gateway: readGateway(read, publicUploadUrl, verifierUrl),
    dnsServers: read('CARPORT_DNS_SERVERS', kinds.dnsServers),
    libp2pListen,
    network: readNetwork(read, libp2pListen),
    webhooks: read('CARPORT_WEBHOOKS', kinds.flag) ?? false,
    allowNetworks: read('CARPORT_ALLOW_NETWORKS', kinds.listOf(kinds.network)) ?? [],
    trustedVerifiers: read('CARPORT_TRUSTED_VERIFIERS', kinds.listOf(kinds.did)) ?? [],
    signup:
      read('CARPORT_SIGNUP', kinds.oneOf('open', 'invite')) === 'invite' ? ('invite' as const) : ('open' as const),
    mailDomains: read('CARPORT_MAIL_DOMAINS', kinds.listOf(kinds.domain)) ?? [],
    keySignupsPerHour: read('CARPORT_KEY_SIGNUPS_PER_HOUR', kinds.integer(0, 1e9)) ?? 100,

    keys: {
      service: read('CARPORT_SERVICE_KEY', kinds.text),
      verifier: read('CARPORT_VERIFIER_KEY', kinds.text),
      trustGrant: read('CARPORT_TRUST_GRANT', kinds.text),
    },
    database: {
      ...address,
      /** Absent for the embedded database. */
      url: address.url,
      binaries: postgresBin && resolve(postgresBin),
      /** If absent, it is found out at the start. */
      prepare: read('CARPORT_DATABASE_PREPARE', kinds.flag) ?? address.prepare,
      connections: read('CARPORT_DATABASE_CONNECTIONS', kinds.integer(2, 1000)) ?? 10,
    },
    mail: {
      builtInSink: !smtpUrl,
      /** The setting that names the server, for messages. */
      setting: env.SMTP_HOST && !env.SMTP_URL ? 'SMTP_HOST' : 'SMTP_URL',
      smtpUrl: smtpUrl ?? local('smtp', ports.smtp),
      from: read('MAIL_FROM', kinds.sender) ?? `Carport <carport@${senderDomain(verifierUrl)}>`,
      /** Present when the mail goes to a sink, built in or not. */
      inboxUrl: inboxUrl ?? (smtpUrl ? undefined : local('http', ports.inbox)),
    },
    s3: readS3(read),
    /** This must come last. */
    warnings: aboutUnread([...unread].filter(looksLikeOurs), smtpUrl !== undefined),
  }
}

/** No reason to stop: Kubernetes sets such variables by itself, after the names of its services. */
function aboutUnread(names: string[], hasSmtpUrl: boolean): string[] {
  const pieces = names.filter((name) => SMTP_PIECES.includes(name)).join(', ')
  const unknown = names.filter((name) => !SMTP_PIECES.includes(name)).join(', ')
  return [
    pieces && `Without effect, as ${hasSmtpUrl ? 'SMTP_URL is set' : 'SMTP_HOST is not set'}: ${pieces}.`,
    unknown && `No such setting, so without effect: ${unknown}. See docs/settings.md.`,
  ].filter(Boolean)
}

/** The four that are left out belong to the user's commands. */
const looksLikeOurs = (name: string): boolean => /^(CARPORT_(?!(SERVICE|KEY|PROOF|TOKEN)$)|S3_|SMTP_)/i.test(name)

function readPorts(read: Read): Record<'upload' | 'verifier' | 'smtp' | 'inbox', number> & { metrics?: number } {
  return {
    upload: read('CARPORT_UPLOAD_PORT', kinds.port) ?? 8787,
    verifier: read('CARPORT_VERIFIER_PORT', kinds.port) ?? 8788,
    smtp: read('CARPORT_SMTP_PORT', kinds.port) ?? 1025,
    inbox: read('CARPORT_INBOX_PORT', kinds.port) ?? 8025,
    metrics: read('CARPORT_METRICS_PORT', kinds.port),
  }
}

function readGateway(read: Read, uploadUrl: string, verifierUrl: string | undefined): GatewaySettings {
  const enabled = read('CARPORT_GATEWAY', kinds.flag) ?? true
  const maxAge = read('CARPORT_GATEWAY_MAX_AGE', kinds.duration) ?? 5 * 60_000
  const given = read('CARPORT_GATEWAY_URL', kinds.origin)
  if (!given) {
    const local = new URL(uploadUrl)
    if (!isLoopback(local.hostname)) return { enabled, maxAge }
    local.hostname = 'localhost'
    return { enabled, maxAge, subdomainUrl: local.origin }
  }
  const [host = '', verifier] = [given, verifierUrl].map((url) => url && new URL(url).hostname.replace(/\.$/, ''))
  if (/^\[|^[\d.]+$/.test(host))
    throw new SetupError('CARPORT_GATEWAY_URL needs a host name: an IP address has no subdomains.')
  if (verifier && !isLoopback(host) && `.${host}`.endsWith(`.${verifier}`)) {
    throw new SetupError(
      "CARPORT_GATEWAY_URL must not be the verifier's host name or one below it, as stored pages run there.",
    )
  }
  return { enabled, maxAge, subdomainUrl: given }
}

function readS3(read: Read): S3Settings | undefined {
  const bucket = read('S3_BUCKET', kinds.matching(/^[\w][\w.-]{1,254}$/, "a bucket's bare name"))
  const endpoint = read('S3_ENDPOINT', kinds.endpoint)
  const publicEndpoint = read('S3_PUBLIC_ENDPOINT', kinds.endpoint)
  const forcePathStyle = read('S3_FORCE_PATH_STYLE', kinds.flag) ?? endpoint !== undefined
  if (!bucket) {
    // Else the content would go to the disk, and no one would notice.
    if (endpoint || publicEndpoint) throw new SetupError('S3_BUCKET must be set when an S3 endpoint is.')
    return undefined
  }
  const regionName = kinds.matching(/^[\w-]+$/, 'a region such as eu-west-1')
  const region = read('AWS_REGION', regionName) ?? read('AWS_DEFAULT_REGION', regionName) ?? 'us-east-1'
  const accessKeyId = read('AWS_ACCESS_KEY_ID', kinds.text)
  const secretAccessKey = read('AWS_SECRET_ACCESS_KEY', kinds.text)
  const sessionToken = read('AWS_SESSION_TOKEN', kinds.text)
  if (!accessKeyId !== !secretAccessKey) {
    throw new SetupError('AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY must be set together.')
  }
  const credentials = accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey, sessionToken } : undefined
  return { bucket, endpoint, publicEndpoint, region, forcePathStyle, credentials }
}

/** The host as it stands in a URL. "Every address" is none that a client can call. */
function reachable(host: string): string {
  if (host === '0.0.0.0' || host === '::') return '127.0.0.1'
  return isIPv6(host) ? `[${host}]` : host
}
