import type { Database, Log } from '#server'
import type { Policy } from '../ledger/policy.ts'
import type { BlobStore } from '../store/store.ts'

export interface IndexDeps {
  database: Database
  store: BlobStore
  policy: Policy
  log: Log
  now: () => number
}

/** One CAR of one account. */
export interface Holding {
  account: string
  digest: string
}
