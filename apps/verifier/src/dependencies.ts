import type { Signer, Ucan } from '#protocol'
import type { AppDeps, Database } from '#server'

export interface VerifierDeps extends AppDeps {
  /** The verifier's own key. It never holds the service's. */
  signer: Signer
  trustGrant: Ucan
  /** The public address, for links. */
  url: string
  /** The upload service: `url` for clients, `internalUrl` for our own deliveries. */
  service: { did: string; url: string; internalUrl: string }
  smtpUrl: string
  mailFrom: string
  /** The folder of the built web app. */
  webRoot: string
  /** Only with the mail sink. */
  inboxUrl?: string
  /** Where else than to the service the web app sends and fetches content. */
  storageOrigins: string[]
}

export type Orm = Database['orm']
export type OrmTransaction = Parameters<Parameters<Orm['transaction']>[0]>[0]
