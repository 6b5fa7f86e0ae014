import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { toSettings } from './config.ts'
import { settingNames } from './index.ts'

test('with nothing set, all is embedded and on loopback', () => {
  expect(toSettings({})).toMatchObject({
    host: '127.0.0.1',
    ports: { upload: 8787, verifier: 8788, smtp: 1025, inbox: 8025, metrics: undefined },
    uploadUrl: 'http://127.0.0.1:8787',
    verifierUrl: 'http://127.0.0.1:8788',
    quota: 5368709120,
    walletQuota: 0,
    database: { url: undefined, prepare: undefined },
    mail: { builtInSink: true, smtpUrl: 'smtp://127.0.0.1:1025', inboxUrl: 'http://127.0.0.1:8025' },
    s3: undefined,
    gracePeriod: 86_400_000,
    trashPeriod: 604_800_000,
    partBytes: 67_108_864,
    scrubRate: 1_048_576,
    gateway: { enabled: true, subdomainUrl: 'http://localhost:8787', maxAge: 300_000 },
    libp2pListen: [],
  })
})

test.each([
  ['CARPORT_QUOTA_BYTES', '1234', { quota: 1234 }],
  ['CARPORT_QUOTA_BYTES', '10GB', { quota: 10_000_000_000 }],
  ['CARPORT_QUOTA_BYTES', '1.5 gib', { quota: 1_610_612_736 }],
  ['CARPORT_GRACE_PERIOD', '7d', { gracePeriod: 604_800_000 }],
  // Who chose a period before there was a trash has bytes erased as early as then.
  ['CARPORT_GRACE_PERIOD', '0', { gracePeriod: 0, trashPeriod: 0 }],
  ['CARPORT_GRACE_PERIOD', '2h', { gracePeriod: 7_200_000, trashPeriod: 7_200_000 }],
  ['CARPORT_TRASH_PERIOD', '30d', { gracePeriod: 86_400_000, trashPeriod: 2_592_000_000 }],
  ['CARPORT_PART_BYTES', '5MiB', { partBytes: 5_242_880 }],
  ['CARPORT_SCRUB_RATE', '0', { scrubRate: 0 }],
  ['CARPORT_DNS_SERVERS', 'system', { dnsServers: 'system' }],
  ['CARPORT_DNS_SERVERS', '10.0.0.2, [::1]:5353', { dnsServers: ['10.0.0.2', '[::1]:5353'] }],
  ['CARPORT_GATEWAY', 'false', { gateway: { enabled: false } }],
  ['CARPORT_GATEWAY_MAX_AGE', '0', { gateway: { maxAge: 0 } }],
  ['CARPORT_GATEWAY_URL', 'https://Example.net/', { gateway: { subdomainUrl: 'https://example.net' } }],
  ['CARPORT_UPLOAD_PORT', '9000', { gateway: { subdomainUrl: 'http://localhost:9000' } }],
  [
    'CARPORT_LIBP2P_LISTEN',
    '/ip4/0.0.0.0/tcp/4001, /ip6/::/tcp/0',
    { libp2pListen: ['/ip4/0.0.0.0/tcp/4001', '/ip6/::/tcp/0'] },
  ],
  ['CARPORT_REQUIRE_SIZE', 'True', { requireSize: true }],
  ['CARPORT_HOST', '0.0.0.0', { uploadUrl: 'http://127.0.0.1:8787' }],
  ['CARPORT_HOST', '::1', { uploadUrl: 'http://[::1]:8787' }],
  ['CARPORT_VERIFIER_URL', 'https://Example.org/', { mail: { from: 'Carport <carport@example.org>' } }],
  ['CARPORT_MAIL_DOMAINS', '@Example.org, bücher.de,', { mailDomains: ['example.org', 'xn--bcher-kva.de'] }],
  ['CARPORT_TRUSTED_PROXIES', '10.0.0.0/8 ::1', { trustedProxies: ['10.0.0.0/8', '::1'] }],
  ...['postgres://u:p%23@a:1,b:2/db', 'postgres://u@server:p@host/my@db'].map((url) => [
    'DATABASE_URL',
    url,
    { database: { url } },
  ]),
  ['DATABASE_URL', 'postgresql://u@/db?host=/run', { database: { url: 'postgresql://u@/db?host=%2Frun' } }],
  ['DATABASE_URL', 'postgres://host/db?user=u@server', { database: { url: 'postgres://host/db?user=u%40server' } }],
  ['CARPORT_DATABASE_PREPARE', 'false', { database: { prepare: false } }],
  ['SMTP_HOST', 'example.org', { mail: { builtInSink: false, smtpUrl: 'smtp://example.org:587' } }],
  ['SMTP_PORT', 'tcp://10.0.0.1:25', { warnings: ['Without effect, as SMTP_HOST is not set: SMTP_PORT.'] }],
  ['SMTP_URL', 'smtps://u:p@example.org', { mail: { builtInSink: false, inboxUrl: undefined } }],
  ['S3_BUCKET', 'cars', { s3: { bucket: 'cars', region: 'us-east-1', forcePathStyle: false } }],
])('%s=%s', (name, value, expected) => {
  expect(toSettings({ [name]: value })).toMatchObject(expected)
})

test.each([
  ...['-1', '10G', '1,000', '1.000', '1e9', 'GB', '9999PB', '1constructor'].map((size) => [
    'CARPORT_QUOTA_BYTES',
    size,
  ]),
  ...['0', '65536', '80a'].map((port) => ['CARPORT_UPLOAD_PORT', port]),
  ...['example.org', 'ftp://example.org', 'https://example.org/a'].map((url) => ['CARPORT_UPLOAD_URL', url]),
  ['CARPORT_GRACE_PERIOD', '24'],
  ...['5MB', '5GiB'].map((size) => ['CARPORT_PART_BYTES', size]),
  ['CARPORT_GATEWAY_URL', 'https://example.net/ipfs'],
  ['CARPORT_DNS_SERVERS', 'dns.example.org'],
  ['CARPORT_DNS_SERVERS', '10.0.0.2:0'],
  ['CARPORT_LIBP2P_LISTEN', '0.0.0.0:4001'],
  ['CARPORT_HOST', 'localhost:80'],
  ['CARPORT_REQUIRE_SIZE', 'maybe'],
  ['CARPORT_LOG_LEVEL', 'loud'],
  ['CARPORT_TRUSTED_VERIFIERS', 'alice'],
  ['CARPORT_TRUSTED_PROXIES', '10.0.0.0/33'],
  ['CARPORT_MAIL_DOMAINS', '*.example.org'],
  ['MAIL_FROM', 'Carport\nBcc: x <a@example.org>'],
  ['S3_BUCKET', 's3://cars'],
])('%s=%j is refused in one line that names it', (name, value) => {
  expect(() => toSettings({ [name]: value })).toThrow(new RegExp(`^${name} must be .+, not ".+"\\.$`))
})

test.each([
  ['DATABASE_URL', 'mysql://u:hunter2@host/db'],
  ['DATABASE_URL', 'postgres://u:hunter2#@host/db'],
  ['DATABASE_URL', 'postgres://u:hunter2/@host/db'],
  ['SMTP_URL', 'smtp://u:hunter2%@host'],
  ['S3_ENDPOINT', 'https://u:hunter2@host'],
  ...['12/hunter2', '/hunter2', '12?hunter2', '12?hunter2=x', 'a@hunter2/x'].flatMap((password) => [
    ['SMTP_URL', `smtp://me:${password}@mail.example.org`],
    ['DATABASE_URL', `postgres://me:${password}@db.example.org/carport`],
  ]),
])('%s=%s is refused without its password', (name, value) => {
  expect(() => toSettings({ [name]: value })).toThrow(new RegExp(`^${name} must be (?!.*hunter2)`))
})

test.each([
  [{ S3_ENDPOINT: 'http://127.0.0.1:9000' }, 'S3_BUCKET must be set'],
  [{ S3_BUCKET: 'cars', AWS_ACCESS_KEY_ID: 'a' }, 'must be set together'],
  [{ SMTP_HOST: 'a.org', SMTP_USER: 'me' }, 'SMTP_USER and SMTP_PASSWORD must be set together'],
  [{ CARPORT_UPLOAD_URL: 'https://a.org', CARPORT_VERIFIER_URL: 'https://a.org/' }, 'must differ'],
  [{ CARPORT_GATEWAY_URL: 'http://10.0.0.1' }, 'needs a host name'],
  [{ CARPORT_GATEWAY_URL: 'https://a.org:8443', CARPORT_VERIFIER_URL: 'https://a.org' }, "not be the verifier's"],
  [{ CARPORT_GATEWAY_URL: 'https://files.a.org.', CARPORT_VERIFIER_URL: 'https://a.org' }, "not be the verifier's"],
])('%j does not go together', (env, message) => {
  expect(() => toSettings(env)).toThrow(message)
})

test('a public service has no subdomain gateway until it is given a host for one', () => {
  const env = { CARPORT_UPLOAD_URL: 'https://upload.a.org', CARPORT_VERIFIER_URL: 'https://a.org' }
  expect(toSettings(env).gateway).toEqual({ enabled: true, maxAge: 300_000 })
  expect(toSettings({ ...env, CARPORT_GATEWAY_URL: 'https://data.org' }).gateway.subdomainUrl).toBe('https://data.org')
})

test('a login in pieces goes only by TLS, and loses to SMTP_URL', () => {
  const env = { SMTP_HOST: 'a.org', SMTP_USER: 'me', SMTP_PASSWORD: '1/2' }
  expect(toSettings(env).mail.smtpUrl).toBe('smtp://me:1%2F2@a.org:587?requireTLS=true')
  expect(toSettings({ ...env, SMTP_PORT: '465' }).mail.smtpUrl).toBe('smtps://me:1%2F2@a.org:465')
  expect(toSettings({ ...env, SMTP_URL: 'smtp://b.org' })).toMatchObject({
    mail: { smtpUrl: 'smtp://b.org' },
    warnings: ['Without effect, as SMTP_URL is set: SMTP_HOST, SMTP_USER, SMTP_PASSWORD.'],
  })
})

test('the manual lists every setting, and no other', () => {
  const rows = readFileSync('docs/settings.md', 'utf8').match(/^\| `[A-Z][^|]+/gm)
  expect(rows.flatMap((row) => row.match(/[A-Z][A-Z\d_]+/g)).sort()).toEqual(settingNames().sort())
})
