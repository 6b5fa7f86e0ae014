import { boolean, index, integer, jsonb, primaryKey, text, uuid } from 'drizzle-orm/pg-core'
import { number, upload } from '../columns.ts'

/** The durable queue of `job-queue.ts`. A row stays until its work is done. */
export const jobs = upload.table(
  'jobs',
  {
    kind: text('kind').notNull(),
    /** What the job is about. Enqueueing the same key again adds no second job. */
    key: text('key').notNull(),
    /** Jobs of one tenant, such as an account, share a limit on how many run at once. */
    tenant: text('tenant').notNull(),
    payload: jsonb('payload'),
    /** When it may next run. While it runs, when its lease ends. */
    due: number('due').notNull(),
    /** How many runs in a row have failed. */
    failures: integer('failures').notNull().default(0),
    /** Identifies the run that is under way. */
    lease: uuid('lease'),
    /** It was enqueued again while it ran, so it must run once more. */
    rerun: boolean('rerun').notNull().default(false),
  },
  (t) => [primaryKey({ columns: [t.kind, t.key] }), index('jobs_due').on(t.kind, t.due)],
)
