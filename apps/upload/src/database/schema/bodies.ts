import { text, uuid } from 'drizzle-orm/pg-core'
import { number, upload } from '../columns.ts'

/** Unused since version 0.3. It stays because replicas of version 0.2 still write it during an upgrade. */
export const bodies = upload.table('bodies', {
  id: uuid('id').primaryKey(),
  account: uuid('account').notNull(),
  bytes: number('bytes').notNull(),
  /** The identities, in hex, of the delegations whose budgets it counts against. */
  budgets: text('budgets').array().notNull(),
  /** When its replica last showed that it is alive, by the database's clock. */
  renewed: number('renewed').notNull(),
})
