// Times are milliseconds from the app's clock. `digest` is the SHA-256 in a content link, in hex outside the database.

import { sql } from 'drizzle-orm'
import { boolean, check, index, integer, primaryKey, text, uuid } from 'drizzle-orm/pg-core'
import { bytes, counter, hex, number, upload } from '../columns.ts'

/** The lock on an account's row guards its counters, holdings and idempotency records. Only the ledger writes those. */
export const accounts = upload.table(
  'accounts',
  {
    id: uuid('id').primaryKey().defaultRandom(),
    /** The canonical `as`. */
    identity: text('identity').notNull().unique(),
    created: number('created').notNull(),
    /** Null follows the setting. */
    quota: number('quota'),
    blocked: boolean('blocked').notNull().default(false),
    used: counter('used'),
    reserved: counter('reserved'),
    pending: counter('pending'),
    recordedOperations: counter('repeats'),
    /** The bytes that new upload URLs were issued for, in the hour that began at `urls_since`. */
    urlBytes: counter('url_bytes'),
    urlsSince: counter('urls_since'),
    /** The bytes of its evictable trash entries. */
    trashed: counter('trashed'),
  },
  (t) => [check('accounts_not_negative', sql`${t.used} >= 0 and ${t.reserved} >= 0 and ${t.pending} >= 0`)],
)

/** A row outlives its account, so that an unlinked key stays revoked and old requests cannot be replayed. */
export const keys = upload.table(
  'keys',
  {
    id: number('id').primaryKey().generatedAlwaysAsIdentity(),
    did: text('did').notNull().unique(),
    account: uuid('account').references(() => accounts.id, { onDelete: 'set null' }),
    attester: text('attester'),
    identified: number('identified'),
    unlinked: number('unlinked'),
  },
  (t) => [index('keys_account').on(t.account), index('keys_attester').on(t.attester)],
)

/** The claims that have been counted, by identity. */
export const claims = upload.table(
  'claims',
  { identity: hex('identity').primaryKey(), expires: number('expires') },
  (t) => [index('claims_expires').on(t.expires)],
)

/** Identifications without a verifier, by client address, in the hour that began at `since`. */
export const signups = upload.table(
  'signups',
  { client: text('client').primaryKey(), since: number('since').notNull(), count: integer('count').notNull() },
  (t) => [index('signups_since').on(t.since)],
)

/** The keys that the service has had. It is empty until the first rotation. */
export const serviceKeys = upload.table('service_keys', {
  did: text('did').primaryKey(),
  seq: number('seq').generatedAlwaysAsIdentity(),
  stolen: boolean('stolen').notNull().default(false),
})

/** UCANs that requests may leave out. */
export const ucans = upload.table(
  'ucans',
  {
    cid: text('cid').primaryKey(),
    seq: number('seq').generatedAlwaysAsIdentity(),
    /** Null for trust grants. */
    account: uuid('account').references(() => accounts.id, { onDelete: 'cascade' }),
    bytes: bytes('bytes').notNull(),
    /** Whether the service issued it here, rather than saw it as a proof. Null if the first release kept it. */
    issued: boolean('issued'),
    expires: number('expires'),
  },
  (t) => [index('ucans_account').on(t.account, t.seq), index('ucans_expires').on(t.expires)],
)

export const revocations = upload.table(
  'revocations',
  {
    identity: hex('identity').notNull(),
    revoker: text('revoker').notNull(),
    /** The tallies that this row counts against. */
    payers: text('payers').array().notNull(),
    /** When the revoked token expires. */
    expires: number('expires'),
  },
  (t) => [primaryKey({ columns: [t.identity, t.revoker] }), index('revocations_expires').on(t.expires)],
)

export const revocationTallies = upload.table('revocation_tallies', {
  payer: text('payer').primaryKey(),
  count: integer('count').notNull(),
})

/**
 * One key's listing of an item (`upload` is null) or of a pending upload. The rows of one item, and those of one upload,
 * differ only in `key`, `seq`, `name` and `added`, and are charged once. Only the ledger writes them. It has no foreign
 * keys, which would cost more than the insert.
 */
export const holdings = upload.table(
  'holdings',
  {
    digest: hex('digest').notNull(),
    account: uuid('account').notNull(),
    key: number('key').notNull(),
    seq: number('seq').generatedAlwaysAsIdentity(),
    name: text('name'),
    added: number('added').notNull(),
    /** Charged if ok, reserved if pending. */
    size: number('size'),
    /** The ID of the pending upload. Null for an item, as are the three columns after it. */
    upload: uuid('upload'),
    expires: number('lapses'),
    /** When a background job next polls it. */
    due: number('due'),
    /** The size of bytes that arrived and did not fit. */
    overflow: number('overflow'),
    private: boolean('private').notNull().default(false),
    /** Names its upload in parts, while one is under way. */
    parts: uuid('parts'),
    /** The identities of the delegations whose budgets it is charged to. */
    budgets: text('budgets').array(),
    /** The identity of the delegation that opened the upload or stored the item. Empty for the keys of the account. */
    uploader: text('uploader').notNull().default(''),
    /** Since when the account has held the item. Null in rows from before version 0.3, where `added` stands in. */
    stored: number('stored'),
  },
  (t) => [
    primaryKey({ columns: [t.digest, t.account, t.key, t.seq] }),
    index('holdings_key').on(t.key, t.seq),
    index('holdings_account').on(t.account, t.seq),
    index('holdings_due').on(t.due).where(sql`${t.due} is not null`),
  ],
)

/** An account has gained or lost an item. The ledger writes these, and the block index processes them. */
export const holdingChanges = upload.table('holding_changes', {
  seq: number('seq').primaryKey().generatedAlwaysAsIdentity(),
  account: uuid('account').notNull(),
  digest: hex('digest').notNull(),
})

/** The operations of one token that have taken effect: bit n of `bitmap` is its capability n. */
export const idempotencyRecords = upload.table(
  'repeats',
  {
    key: number('key').notNull(),
    identity: hex('identity').notNull(),
    bitmap: bytes('places').notNull(),
    count: integer('count').notNull(),
    expires: number('expires').notNull(),
  },
  (t) => [primaryKey({ columns: [t.key, t.identity] }), index('repeats_expires').on(t.expires)],
)

/** Bytes that the service has hashed. */
export const contents = upload.table(
  'contents',
  {
    digest: hex('digest').primaryKey(),
    size: number('size').notNull(),
    /** Its name in the store. Never reused, so that deleting old bytes cannot hit a new upload of the same content. */
    blob: text('blob').notNull(),
    /** The accounts that hold it. */
    holders: integer('holders').notNull(),
    /** Those of them that hold it privately, and the accounts that have it in their trash. */
    privateHolders: integer('private_holders').notNull().default(0),
    trashed: integer('trashed').notNull().default(0),
    /** Since when no one holds it. */
    unheld: number('unheld'),
    /** The blob is missing or has wrong bytes. The next upload of the content replaces it and clears this. */
    damaged: boolean('damaged').notNull().default(false),
  },
  (t) => [
    index('contents_unheld').on(t.unheld).where(sql`${t.unheld} is not null and ${t.trashed} = 0`),
    index('contents_damaged').on(t.digest).where(sql`${t.damaged}`),
    check('contents_holders', sql`${t.holders} >= 0 and (${t.holders} = 0) = (${t.unheld} is not null)`),
  ],
)

/** Blobs to delete. A new blob is listed here before it is written and until it is committed, so a crash leaks none. */
export const garbage = upload.table(
  'garbage',
  {
    blob: text('blob').primaryKey(),
    due: number('due').notNull(),
    /** A background job has begun to delete it: it can no longer become content. */
    deleting: boolean('doomed').notNull().default(false),
  },
  (t) => [index('garbage_due').on(t.due)],
)

export const blockedContents = upload.table('blocked_contents', { digest: hex('digest').primaryKey() })

/** Named values that background jobs keep between runs, such as the position of a scan. */
export const jobCheckpoints = upload.table('chores', {
  name: text('name').primaryKey(),
  due: number('due').notNull(),
  cursor: text('cursor'),
})
