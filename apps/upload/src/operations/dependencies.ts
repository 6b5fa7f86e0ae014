import type { Signer } from '#protocol'
import type { Database, DialGuard, NetworkSettings } from '#server'
import type { KeptUcans } from '../database/kept-ucans.ts'
import type { BlockIndex } from '../index/block-index.ts'
import type { Ledger } from '../ledger/ledger.ts'
import type { AccountLimits, Policy } from '../ledger/policy.ts'
import type { UploadLedger } from '../ledger/uploads.ts'
import type { Projects } from '../projects/projects.ts'
import type { Sites } from '../sites/sites.ts'
import type { BlobStore } from '../store/store.ts'
import type { Uploads } from '../uploads/uploads.ts'
import type { Addresses } from './addresses.ts'

/** The dependencies of operations. Each handler names the few that it uses, with `Needs`. */
export interface OperationDeps extends Addresses {
  database: Database
  ledger: Ledger
  uploadLedger: UploadLedger
  store: BlobStore
  uploads: Uploads
  index: BlockIndex
  projects: Projects
  sites: Sites
  kept: KeptUcans
  signer: Signer
  /** Seals the projects' keys. */
  projectSecret: Uint8Array
  /** The service's DID. */
  service: string
  policy: Policy
  network: NetworkSettings
  /** Absent while webhooks are off. */
  webhookGuard?: DialGuard
  limits: AccountLimits
  now: () => number
}

export type Needs<Name extends keyof OperationDeps> = Pick<OperationDeps, Name>
