import { index, integer, jsonb, primaryKey, text, uuid } from 'drizzle-orm/pg-core'
import { number, upload } from '../columns.ts'
import { accounts } from './core.ts'

/** What has happened in an account. Only `events.ts` writes it. It has no foreign key, which would cost more than the insert. */
export const events = upload.table(
  'events',
  {
    account: uuid('account').notNull(),
    /** Rises in the order of the commits, and is at least `time` in microseconds. */
    seq: number('seq').notNull(),
    time: number('time').notNull(),
    type: text('type').notNull(),
    by: text('by').notNull(),
    details: jsonb('details').notNull(),
  },
  (t) => [primaryKey({ columns: [t.account, t.seq] })],
)

/** The lock on an account's row here puts its events in order. */
export const eventLogs = upload.table(
  'event_logs',
  {
    account: uuid('account').primaryKey(),
    last: number('last').notNull(),
    /** No event is older than this time. */
    oldest: number('oldest').notNull(),
    /** The number of events on that day, which is counted in UTC from the epoch. */
    day: integer('day').notNull(),
    count: integer('count').notNull(),
  },
  (t) => [index('event_logs_oldest').on(t.oldest)],
)

export const webhooks = upload.table(
  'webhooks',
  {
    id: uuid('id').primaryKey(),
    account: uuid('account')
      .notNull()
      .references(() => accounts.id, { onDelete: 'cascade' }),
    url: text('url').notNull(),
    secret: text('secret').notNull(),
    by: text('by').notNull(),
    created: number('created').notNull(),
    /** It ends like a share link: by this time, or with one of the tokens and keys that made it. */
    expires: number('expires').notNull(),
    tokens: text('tokens').array().notNull(),
    issuers: text('issuers').array().notNull(),
    /** The `seq` of the latest event that has had its first attempt. */
    cursor: number('cursor').notNull(),
    /** The deliveries that are to be retried, and the latest attempt. */
    retries: jsonb('retries').notNull().default([]),
    last: jsonb('last'),
  },
  (t) => [index('webhooks_account').on(t.account), index('webhooks_expires').on(t.expires)],
)
