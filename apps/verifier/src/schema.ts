import { bigint, boolean, customType, index, integer, pgSchema, text, uuid } from 'drizzle-orm/pg-core'
import type { Attested, MailState } from '#protocol'

// Not exported, or drizzle-kit would write a CREATE SCHEMA for what `migrate` has already made.
const verifier = pgSchema('verifier')

const bytes = customType<{ data: Uint8Array }>({ dataType: () => 'bytea' })
const time = (name: string) => bigint(name, { mode: 'number' }).notNull()

/** What the open requests of one key, for one ID and one purpose, share: a code and an outcome. */
export const confirmations = verifier.table(
  'signups',
  {
    id: uuid('id').primaryKey().defaultRandom(),
    key: text('key').notNull(),
    /** As it was sent, because the attestation must repeat it. */
    as: text('claimed_id').notNull(),
    address: text('address').notNull(),
    /** The operation that a confirmation performs. */
    purpose: text('purpose').$type<Attested['can']>().notNull().default('access/identify'),
    /** The operation's field beside `with` and `as`, such as the key to unlink. Empty if it has none. */
    target: text('target').notNull().default(''),
    code: text('code').notNull(),
    wrongCodes: integer('wrong_codes').notNull().default(0),
    lastWrongCode: text('last_wrong_code'),
    /** An open one has expired once `expires` has passed. */
    state: text('state', { enum: ['open', 'confirmed', 'denied', 'cancelled', 'undeliverable'] }).notNull(),
    /** When its last link expires. */
    expires: time('expires'),
    /** The archive of the claim that lasts longest. */
    claim: bytes('claim').notNull(),
    /** The archive of the attestation, once confirmed. */
    attestation: bytes('attestation'),
    /** When it was confirmed. Releases before 0.3.0 recorded neither this nor `delivery`. */
    confirmed: bigint('confirmed', { mode: 'number' }),
    /** What the upload service has done with the attestation. */
    delivery: text('delivery', { enum: ['queued', 'delayed', 'done', 'refused'] }),
    /** The upload service's reason for refusing it. */
    refusal: text('refusal'),
  },
  (table) => [index().on(table.address), index().on(table.expires)],
)

/** One for each mail that was asked for. The send limits count these. */
export const requests = verifier.table(
  'requests',
  {
    id: uuid('id').primaryKey().defaultRandom(),
    confirmation: uuid('signup')
      .notNull()
      .references(() => confirmations.id, { onDelete: 'cascade' }),
    pollHash: bytes('poll_hash').notNull().unique(),
    address: text('address').notNull(),
    client: text('client').notNull(),
    mail: text('mail').$type<MailState>().notNull(),
    asked: time('asked'),
    expires: time('expires'),
  },
  (table) => [
    index().on(table.confirmation),
    index().on(table.address, table.asked),
    index().on(table.client, table.asked),
    index().on(table.expires),
  ],
)

/** One for each attempt to send a mail: an attempt that seemed to fail may still have arrived. */
export const links = verifier.table(
  'links',
  {
    tokenHash: bytes('token_hash').primaryKey(),
    request: uuid('request')
      .notNull()
      .references(() => requests.id, { onDelete: 'cascade' }),
  },
  (table) => [index().on(table.request)],
)

/** The claims that are in an attestation. A row outlives its confirmation, and tells nothing about the person. */
export const claims = verifier.table(
  'claims',
  { digest: bytes('digest').primaryKey(), expires: time('expires') },
  (table) => [index().on(table.expires)],
)

export const outbox = verifier.table(
  'outbox',
  {
    id: uuid('id').primaryKey().defaultRandom(),
    kind: text('kind', { enum: ['mail', 'attestation'] }).notNull(),
    request: uuid('request')
      .notNull()
      .references(() => requests.id, { onDelete: 'cascade' }),
    /** While a replica works on it, the end of that replica's lease. */
    due: time('due'),
    attempts: integer('attempts').notNull().default(0),
  },
  (table) => [index().on(table.kind, table.due), index().on(table.request)],
)

/** The mails that the upload service has had sent. They count against its limits until they expire. */
export const notices = verifier.table(
  'notices',
  {
    id: text('id').primaryKey(),
    kind: text('kind').notNull(),
    address: text('address').notNull(),
    sender: text('sender'),
    sent: boolean('sent').notNull().default(false),
    expires: time('expires'),
  },
  (table) => [index().on(table.address), index().on(table.sender), index().on(table.expires)],
)

export type Confirmation = typeof confirmations.$inferSelect
export type MailRequest = typeof requests.$inferSelect
