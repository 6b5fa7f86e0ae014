import type { Signer, Ucan } from '#protocol'
import type { AppDeps, GatewaySettings, NetworkSettings } from '#server'
import { createAuthLoader } from './database/auth-state.ts'
import { KeptUcans } from './database/kept-ucans.ts'
import { createBlockIndex } from './index/block-index.ts'
import { createLedger } from './ledger/ledger.ts'
import { ACCOUNT_LIMITS, type AccountLimits, type Policy } from './ledger/policy.ts'
import { UploadLedger } from './ledger/uploads.ts'
import type { PipelineDeps } from './pipeline/pipeline.ts'
import { Projects } from './projects/projects.ts'
import type { DnsServers } from './sites/dnslink.ts'
import { createSites } from './sites/sites.ts'
import { MAX_PARTS, MIN_PART_BYTES } from './store/parts.ts'
import type { BlobStore } from './store/store.ts'
import type { TransportOptions } from './transports/dependencies.ts'
import { Uploads } from './uploads/uploads.ts'

export interface UploadOptions extends AppDeps, Policy, TransportOptions {
  signer: Signer
  store: BlobStore
  /** The service's public address. */
  url: string
  gateway: GatewaySettings
  network: NetworkSettings
  /** The other addresses of this Carport, which no project can have as a host. */
  otherUrls?: string[]
  dnsServers?: DnsServers
  partBytes: number
  /** The bytes a second that the scrub reads. Without it there is no scrub. */
  scrubRate?: number
  /** DIDs whose attestations need no trust grant. */
  trustedVerifiers: string[]
  webhooks?: boolean
  signup?: 'open' | 'invite'
  /** Where people can sign up, for `GET /info`. */
  verifiers: { did: string; url: string }[]
  /** The verifier that mails notices, at the address where this process reaches it. */
  mailer?: { did: string; url: string }
  /** Recorded, so that requests may leave them out. */
  trustGrants: Ucan[]
  /** Tests reach the limits, and the ends of waits, by making them small. */
  tuning?: Partial<AccountLimits> & { verifyTimeout?: number; socketIdle?: number }
}

export function assemble(options: UploadOptions & { projectSecret: Uint8Array }): PipelineDeps {
  const { database, store, signer, log, metrics, now, url, gateway, partBytes, tuning } = options
  const { verifyTimeout, socketIdle: _, ...smaller } = tuning ?? {}
  const policy: Policy = { ...options, announces: options.network.dhtBootstrap.length > 0 }
  const limits = {
    ...ACCOUNT_LIMITS,
    partBytes,
    minPartBytes: MIN_PART_BYTES,
    partedBytes: MAX_PARTS * partBytes,
    ...smaller,
  }
  const service = signer.did()
  const base = { database, store, policy, log, metrics, now }
  const ledger = createLedger(database, policy, now)
  const uploadLedger = new UploadLedger({ ...base, ledger })
  const projects = new Projects({ ...base, limits })
  const publicLocators = () => [projects.locators.public()]
  const index = createBlockIndex({ ...base, scrubRate: options.scrubRate, publicLocators })
  const intakeOf = projects.intakeOf.bind(projects)
  return {
    ...base,
    ...{ signer, service, url, gateway, limits, ledger, uploadLedger, index, projects },
    uploads: new Uploads({ ...base, uploadLedger, index, intakeOf, partBytes, verifyTimeout }),
    network: options.network,
    sites: createSites({ ...options, policy, limits }),
    projectSecret: options.projectSecret,
    webhookGuard: options.webhooks ? options.dialGuard : undefined,
    verifiers: new Set(options.trustedVerifiers),
    kept: new KeptUcans(database, limits.ucans),
    loadAuth: createAuthLoader(database, service),
  }
}
