import { text } from 'drizzle-orm/pg-core'
import { bytes, upload } from '../columns.ts'

/** The secret that seals the projects' keys, encrypted once for each key of the service. See `project-secret.ts`. */
export const projectSecrets = upload.table('project_secrets', {
  did: text('did').primaryKey(),
  wrapped: bytes('wrapped').notNull(),
})
