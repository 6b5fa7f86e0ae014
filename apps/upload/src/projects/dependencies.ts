import type { Database, Log } from '#server'
import type { AccountLimits, Policy } from '../ledger/policy.ts'

export interface ProjectDeps {
  database: Database
  policy: Policy
  limits: AccountLimits
  log: Log
  now: () => number
}
