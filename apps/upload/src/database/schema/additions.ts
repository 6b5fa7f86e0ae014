import { boolean, index, jsonb, primaryKey, text, uuid } from 'drizzle-orm/pg-core'
import { hex, number, upload } from '../columns.ts'

/** Who added an item or opened an upload, and with what `meta`. `Addition` in ledger/rows.ts describes the columns. */
export const additions = upload.table(
  'additions',
  {
    seq: number('seq').primaryKey().generatedByDefaultAsIdentity(),
    digest: hex('digest').notNull(),
    account: uuid('account').notNull(),
    uploader: text('uploader').notNull(),
    /** Whether it belongs to the uploader's pending upload, and not to the item. */
    pending: boolean('pending').notNull(),
    by: text('by'),
    tokens: text('tokens').array().notNull(),
    own: boolean('own').notNull(),
    name: text('name'),
    meta: jsonb('meta'),
    added: number('added').notNull(),
  },
  (t) => [index('additions_holding').on(t.digest, t.account)],
)

/** An inverted index of `additions`: a hash of each token and of each pair of `meta`. Unlike a GIN index, it is ordered. */
export const additionTags = upload.table(
  'addition_tags',
  { account: uuid('account').notNull(), tag: hex('tag').notNull(), seq: number('seq').notNull() },
  (t) => [primaryKey({ columns: [t.account, t.tag, t.seq] })],
)
