// What a service can do, according to its /info.

/** Version 0.1 states none of this. */
export interface Features {
  operations: string[]
  /** With `domains`, projects can have domains of their own. */
  gateway?: { url: string; subdomainUrl?: string; domains?: true }
  partBytes?: number
  partedBytes?: number
  /** The smallest `partSize` that an Add may ask for. Absent if the service does not take that field. */
  minPartBytes?: number
  /** Whether an Add takes `keepName`. */
  keepsNames?: boolean
  /** Whether it fetches pins from other IPFS nodes. */
  fetches?: boolean
  /** Its DIDs before its key was replaced. */
  formerDids: string[]
  /** The quota of a wallet's account, if it is above 0. */
  walletQuota?: number
}

/** /info lists operations but not their fields, so a field is detected by an operation that was released with it. */
export const FEATURES = {
  privateItems: { operation: 'account/read', purpose: 'keep content private' },
  budgets: { operation: 'account/delegate', purpose: 'keep a budget' },
  receipts: { operation: 'account/update', purpose: 'give receipts' },
  listFilters: { operation: 'account/update', purpose: 'find content by its root CID' },
  addDetails: { operation: 'account/update', purpose: 'describe what was added' },
  abandon: { operation: 'account/update', purpose: 'abandon an upload' },
  accountChanges: { operation: 'confirm/delete', purpose: 'change the address of an account, or delete it' },
  scopes: { operation: 'account/events', purpose: 'give a token a scope, or tell what it added' },
  meta: { operation: 'account/events', purpose: 'keep metadata' },
  confirmations: { operation: 'confirm/unlink', purpose: 'confirm a change by mail' },
} as const

export type Feature = keyof typeof FEATURES
