import { index, jsonb, primaryKey, text, uuid } from 'drizzle-orm/pg-core'
import { hex, number, upload } from '../columns.ts'
import { accounts } from './core.ts'

/** What the keys and tokens of an account have delegated, so that any key can list and revoke it. It holds no token. */
export const delegations = upload.table(
  'delegations',
  {
    account: uuid('account')
      .notNull()
      .references(() => accounts.id, { onDelete: 'cascade' }),
    cid: text('cid').notNull(),
    seq: number('seq').generatedAlwaysAsIdentity(),
    identity: hex('identity').notNull(),
    issuer: text('issuer').notNull(),
    audience: text('audience').notNull(),
    abilities: text('abilities').array().notNull(),
    name: text('name'),
    size: number('size'),
    budget: number('budget'),
    scope: text('scope'),
    project: text('project'),
    meta: jsonb('meta'),
    /** If a token has issued it: the group within which it counts against the limit. */
    pool: text('pool'),
    created: number('created').notNull(),
    expires: number('expires'),
  },
  (t) => [
    primaryKey({ columns: [t.account, t.cid] }),
    index('delegations_pool').on(t.account, t.pool, t.expires),
    index('delegations_expires').on(t.expires),
  ],
)
