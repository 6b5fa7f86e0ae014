import { index, primaryKey, text } from 'drizzle-orm/pg-core'
import { number, upload } from '../columns.ts'
import { projects } from './projects.ts'

/** An ID that has left a project. It becomes a member again only by accepting an offer. */
export const departures = upload.table(
  'project_departures',
  {
    project: number('project')
      .notNull()
      .references(() => projects.seq, { onDelete: 'cascade' }),
    identity: text('identity').notNull(),
    /** The owner's offer, with the columns of `project_members`. All three are null while there is none. */
    role: text('role', { enum: ['read', 'write'] }),
    added: number('added'),
    key: text('key'),
  },
  (t) => [primaryKey({ columns: [t.project, t.identity] }), index('project_departures_identity').on(t.identity)],
)
