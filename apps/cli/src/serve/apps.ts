import { join } from 'node:path'
import { type AppDeps, DialGuard, type Service, type Settings } from '#server'
import { packagePath } from '../package-path.ts'
import type { ServiceKeys, VerifierKeys } from './keys.ts'
import { signedOrigins } from './storage-origins.ts'

// Each app is imported only by the process that runs it.

export async function wireUpload(settings: Settings, deps: AppDeps, keys: ServiceKeys): Promise<Service> {
  const [{ createUploadService }, { openStore }] = await Promise.all([import('#upload'), import('./store.ts')])
  const trustGrants = keys.trustGrant ? [keys.trustGrant] : []
  return createUploadService({
    ...deps,
    signer: keys.signer,
    store: await openStore(settings, keys, deps.log),
    quota: settings.quota,
    walletQuota: settings.walletQuota,
    requireSize: settings.requireSize,
    gracePeriod: settings.gracePeriod,
    trashPeriod: settings.trashPeriod,
    url: settings.uploadUrl,
    gateway: settings.gateway,
    dnsServers: settings.dnsServers,
    otherUrls: [
      ...[settings.verifierUrl, settings.internalVerifierUrl, settings.internalUploadUrl, settings.mail.inboxUrl],
      ...[settings.s3?.endpoint, settings.s3?.publicEndpoint],
    ].filter((url) => url !== undefined),
    partBytes: settings.partBytes,
    scrubRate: settings.scrubRate,
    libp2pListen: settings.libp2pListen,
    libp2pSeed: keys.libp2pSeed,
    network: settings.network,
    webhooks: settings.webhooks,
    dialGuard: new DialGuard(settings.allowNetworks),
    tempFolder: join(settings.dataDir, 'blobs', 'incoming'),
    signup: settings.signup,
    mailDomains: settings.mailDomains,
    keySignupsPerHour: settings.keySignupsPerHour,
    trustedVerifiers: settings.trustedVerifiers,
    trustGrants,
    mailer: keys.trustGrant && {
      did: keys.trustGrant.audience,
      url: settings.internalVerifierUrl ?? settings.verifierUrl,
    },
    verifiers: trustGrants.map((grant) => ({ did: grant.audience, url: settings.verifierUrl })),
  })
}

export async function wireVerifier(settings: Settings, deps: AppDeps, keys: VerifierKeys): Promise<Service> {
  const { createVerifier } = await import('#verifier')
  const { uploadUrl, internalUploadUrl = uploadUrl, mail } = settings
  return createVerifier({
    ...deps,
    ...keys,
    url: settings.verifierUrl,
    service: { did: keys.trustGrant.issuer, url: uploadUrl, internalUrl: internalUploadUrl },
    smtpUrl: mail.smtpUrl,
    mailFrom: mail.from,
    inboxUrl: mail.inboxUrl,
    webRoot: packagePath('dist/web'),
    storageOrigins: await signedOrigins(settings.s3),
  })
}
