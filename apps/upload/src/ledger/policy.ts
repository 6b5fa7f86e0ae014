import { DAY, HOUR } from '#protocol'

/** What an operator decides. */
export interface Policy {
  /** Bytes, for an account that has no quota of its own. */
  quota: number
  walletQuota: number
  requireSize: boolean
  /** New accounts must be mailboxes in one of these. Empty allows all. */
  mailDomains: string[]
  /** Identifications without a verifier, from one client address. */
  keySignupsPerHour: number
  /** Milliseconds for which bytes that no one holds are kept. */
  gracePeriod: number
  /** Milliseconds for which a removed item can be restored at most. */
  trashPeriod: number
  /** Whether what becomes public is announced in the DHT. */
  announces?: boolean
}

export const ACCOUNT_LIMITS = {
  pendingAdds: 100_000,
  /** Pending uploads of one content, beyond which a delegation cannot open another. */
  contentUploads: 256,
  /** Tokens that have added one item, each with `meta` of its own. */
  itemAdditions: 256,
  ucans: 10_000,
  revocations: 100_000,
  /** Operations that idempotency records cover. */
  repeats: 1_000_000,
  /** New upload URLs in an hour, as a multiple of the quota. */
  urlQuotas: 10,
  /** Open share links. */
  shares: 10_000,
  /** Links of `account/read`: so many for the account's keys, and as many for its delegates. */
  readLinks: 10_000,
  /** Records of live delegations. */
  delegations: 1000,
  projects: 1000,
  /** In one project, without those in the trash. */
  versions: 100_000,
  /** Pins of any status. */
  pins: 100_000,
  /** Unexpired tokens that one of those has made, and as many that those below it have. */
  subtokens: 10_000,
  /** Events in a day, counted in UTC, after which only removals and revocations are accepted. */
  eventsPerDay: 1_000_000,
  webhooks: 10,
  /** Failed deliveries of one webhook that are retried at a time. */
  webhookRetries: 32,
  /** Host names of its projects; and as many that it has removed within the trash period. */
  hosts: 100,
  /** Lookups of DNSLink records that it asks for. */
  dnsLookupsPerMinute: 120,
  /** In one project. */
  members: 100,
}

export type AccountLimits = typeof ACCOUNT_LIMITS & { partBytes: number; partedBytes: number }

export const URL_LIFETIME = HOUR
export const PENDING_LIFETIME = DAY

export function quotaOf(
  account: { identity: string; quota: number | null },
  policy: Pick<Policy, 'quota' | 'walletQuota'>,
): number {
  return account.quota ?? (account.identity.startsWith('did:') ? policy.walletQuota : policy.quota)
}

/** How long a removed item can be restored at most. */
export const trashLifetime = ({ gracePeriod, trashPeriod }: Policy): number => Math.max(gracePeriod, trashPeriod)
