import { sql } from 'drizzle-orm'
import { boolean, check, index, integer, jsonb, primaryKey, text, uuid } from 'drizzle-orm/pg-core'
import { counter, hex, number, upload } from '../columns.ts'

/**
 * The earliest listing of an item that an account has removed. While the account holds the item, `removed` is null and
 * the row is only history. Only the ledger writes it.
 */
export const trash = upload.table(
  'trash',
  {
    digest: hex('digest').notNull(),
    account: uuid('account').notNull(),
    key: number('key').notNull(),
    name: text('name'),
    added: number('added').notNull(),
    size: number('size').notNull(),
    private: boolean('private').notNull(),
    removed: number('removed'),
    /** `keptUntil` has passed, so it counts against the account's `trashed`. */
    evictable: boolean('aged').notNull(),
    /** Its position in lists, which a Restore gives back. */
    seq: number('seq'),
    /** When the account first had the bytes. */
    stored: counter('stored'),
    /** Until then nothing evicts it. */
    keptUntil: counter('kept_until'),
    /** The rows of `additions` that a Restore gives back. */
    additions: jsonb('additions'),
  },
  (t) => [
    primaryKey({ columns: [t.digest, t.account] }),
    index('trash_account').on(t.account, t.added, t.digest).where(sql`${t.removed} is not null`),
    index('trash_evictable').on(t.account, t.stored, t.digest).where(sql`${t.evictable}`),
    index('trash_kept_until').on(t.keptUntil).where(sql`${t.removed} is not null and not ${t.evictable}`),
    index('trash_removal').on(t.removed).where(sql`${t.removed} is not null`),
  ],
)

/** Links that open one CAR of the account that made them, or a project. */
export const shares = upload.table(
  'shares',
  {
    /** A hash of the secret, which is kept nowhere. */
    id: text('id').primaryKey(),
    seq: number('seq').generatedAlwaysAsIdentity(),
    account: uuid('account').notNull(),
    digest: hex('digest'),
    project: number('project'),
    /** Null opens whichever version is current. */
    version: integer('version'),
    path: text('path'),
    /** Each kind has a limit of its own, so that a delegate cannot displace the links of the account's keys. */
    kind: text('kind', { enum: ['share', 'read', 'delegated read'] }).notNull(),
    created: number('created').notNull(),
    expires: number('expires').notNull(),
    /** The identities, in hex, and the issuers of the path of tokens that made it. */
    tokens: text('tokens').array().notNull(),
    issuers: text('issuers').array().notNull(),
    /** The identity of its maker's lowest delegation of scope `own`. It ends with the last addition under that one. */
    own: text('own'),
  },
  (t) => [
    index('shares_account').on(t.account, t.kind, t.seq),
    index('shares_holding').on(t.account, t.digest),
    index('shares_project').on(t.project, t.version).where(sql`${t.project} is not null`),
    index('shares_expires').on(t.expires),
    index('shares_tokens').using('gin', t.tokens),
  ],
)

/** What a delegation with a `budget`, and all below it, has stored or pending. Only the ledger writes it. */
export const budgets = upload.table(
  'budgets',
  {
    account: uuid('account').notNull(),
    /** Of the delegation, in hex. */
    identity: text('identity').notNull(),
    budget: number('budget').notNull(),
    used: number('used').notNull(),
  },
  (t) => [primaryKey({ columns: [t.account, t.identity] }), check('budgets_used', sql`${t.used} > 0`)],
)
