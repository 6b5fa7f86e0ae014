// Pins, and what is announced in the DHT.
import { sql } from 'drizzle-orm'
import { boolean, index, integer, jsonb, primaryKey, text, uuid } from 'drizzle-orm/pg-core'
import { counter, hex, number, upload } from '../columns.ts'
import { accounts } from './core.ts'

/** The lock on the account's row guards its pins. */
export const pins = upload.table(
  'pins',
  {
    id: uuid('id').primaryKey(),
    account: uuid('account')
      .notNull()
      .references(() => accounts.id, { onDelete: 'cascade' }),
    /** It rises with each pin of the account, since the Pinning Service API pages by it. */
    created: number('created').notNull(),
    /** A CID as text. */
    root: text('root').notNull(),
    name: text('name'),
    origins: jsonb('origins').notNull(),
    meta: jsonb('meta'),
    status: text('status', { enum: ['queued', 'pinning', 'pinned', 'failed'] }).notNull(),
    cause: text('cause'),
    size: counter('size'),
    /** When its fetch began, or last stored a block. */
    progressed: number('progressed'),
    /** Who asked for it and within which limits, as `Requester` in network/pins.ts describes. */
    requester: jsonb('requester').notNull(),
    /** Its item. */
    digest: hex('digest'),
    /** Whether a pin made that item, so that the last pin takes it to the trash. */
    madeItem: boolean('made_item').notNull().default(false),
    /** An item that the pin before this one made. It stays until this one has ended, so that its blocks can be copied. */
    replaced: hex('replaced'),
  },
  (t) => [
    index('pins_account').on(t.account, t.created),
    index('pins_unfinished').on(t.account, t.created).where(sql`${t.status} <> 'pinned'`),
    index('pins_root').on(t.account, t.root),
    index('pins_item').on(t.digest, t.account).where(sql`${t.digest} is not null`),
    index('pins_replaced').on(t.replaced, t.account).where(sql`${t.replaced} is not null`),
  ],
)

/** Consecutive pieces of the CAR of a pin that is being fetched. Each blob is listed in `garbage`, so none can leak. */
export const pinSegments = upload.table(
  'pin_segments',
  {
    pin: uuid('pin')
      .notNull()
      .references(() => pins.id, { onDelete: 'cascade' }),
    position: integer('position').notNull(),
    blob: text('blob').notNull(),
    size: integer('size').notNull(),
  },
  (t) => [primaryKey({ columns: [t.pin, t.position] })],
)

/** What may be public. Whether it is, is decided each time that it is due. */
export const announcements = upload.table(
  'announcements',
  {
    kind: text('kind', { enum: ['item', 'project'] }).notNull(),
    /** A content's digest in hex, or a project's `id`. */
    subject: text('subject').notNull(),
    due: number('due').notNull(),
    /** When a peer last took it, and a hash of the addresses that were given out then. */
    announced: number('announced'),
    addresses: text('addresses'),
  },
  (t) => [primaryKey({ columns: [t.kind, t.subject] }), index('announcements_due').on(t.kind, t.due)],
)
