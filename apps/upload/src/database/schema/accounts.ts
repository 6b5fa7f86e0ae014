// Changes of an account's address, and deletions that can still be cancelled.
import { boolean, index, primaryKey, text, uuid } from 'drizzle-orm/pg-core'
import { number, upload } from '../columns.ts'
import { accounts } from './core.ts'

const account = () =>
  uuid('account')
    .notNull()
    .references(() => accounts.id, { onDelete: 'cascade' })

/** Nothing of an account is served while it has a row here. */
export const deletions = upload.table('account_deletions', {
  account: account().primaryKey(),
  /** When the account is erased. */
  erased: number('erased').notNull(),
})

/** A change of address that one of its two mailboxes has confirmed. */
export const addressChanges = upload.table(
  'address_changes',
  {
    account: account(),
    /** The key that asked. Both confirmations must be for it. */
    key: text('key').notNull(),
    /** The new ID. */
    identity: text('identity').notNull(),
    /** Whether it was the new mailbox that confirmed, rather than the old one. */
    byNew: boolean('by_new').notNull(),
    expires: number('expires').notNull(),
  },
  (t) => [primaryKey({ columns: [t.account, t.key, t.identity] }), index('address_changes_expires').on(t.expires)],
)

/** An ID that an account has moved away from. Its mailbox can undo the move until `expires`. */
export const formerAddresses = upload.table(
  'former_addresses',
  {
    seq: number('seq').primaryKey().generatedAlwaysAsIdentity(),
    account: account(),
    identity: text('identity').notNull(),
    /** The latest `identified` among the account's keys at the time. Later keys came in through the new mailbox. */
    lastIdentified: number('last_identified').notNull(),
    expires: number('expires').notNull(),
  },
  (t) => [
    index('former_addresses_identity').on(t.identity),
    index('former_addresses_account').on(t.account),
    index('former_addresses_expires').on(t.expires),
  ],
)
