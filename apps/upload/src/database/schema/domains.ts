// The host names of projects. A `name` with a dot is a domain. One without is a label below the gateway's host, which
// therefore follows that host when the operator changes it.
import { sql } from 'drizzle-orm'
import { index, text, uuid } from 'drizzle-orm/pg-core'
import { number, upload } from '../columns.ts'
import { accounts } from './core.ts'
import { projects } from './projects.ts'

export const domains = upload.table(
  'domains',
  {
    name: text('name').primaryKey(),
    seq: number('seq').notNull().generatedAlwaysAsIdentity(),
    /** Null once it is removed. The row then stays for the trash period. */
    project: number('project').references(() => projects.seq, { onDelete: 'cascade' }),
    added: number('added').notNull(),
    /** The DID of the key that added it. */
    addedBy: text('added_by').notNull(),
    /** When its DNSLink record was last looked up, and what was wrong with it. */
    checked: number('checked'),
    problem: text('problem'),
    removed: number('removed'),
    /** The account that a removed label is reserved for. */
    formerOwner: uuid('former_owner').references(() => accounts.id, { onDelete: 'set null' }),
  },
  (t) => [
    index('domains_project').on(t.project).where(sql`${t.project} is not null`),
    index('domains_removed').on(t.removed).where(sql`${t.removed} is not null`),
    index('domains_former_owner').on(t.formerOwner).where(sql`${t.formerOwner} is not null`),
  ],
)

/** What the operator has blocked: the `name` of a host, or the ID of a project. No label looks like an ID. */
export const blockedAddresses = upload.table('blocked_addresses', {
  name: text('name').primaryKey(),
  blocked: number('blocked').notNull(),
})
