// Who may create an account, and the settings that `carport admin` must share with the service.
import { jsonb, text } from 'drizzle-orm/pg-core'
import { number, upload } from '../columns.ts'

/** An invitation is deleted when its account is created, so a deleted account needs a new one. */
export const invitations = upload.table('invitations', {
  identity: text('identity').primaryKey(),
  /** Null follows the setting. */
  quota: number('quota'),
  created: number('created').notNull(),
})

/** The settings that the upload service last started with. */
export const settings = upload.table('settings', {
  name: text('name').primaryKey(),
  value: jsonb('value').notNull(),
})
