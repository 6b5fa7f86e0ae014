import { index, text, uuid } from 'drizzle-orm/pg-core'
import { hex, number, upload } from '../columns.ts'

/** Uploads in parts. One that the ledger no longer names has ended, and a background job deletes it. */
export const partedUploads = upload.table(
  'parted_uploads',
  {
    id: uuid('id').primaryKey(),
    account: uuid('account').notNull(),
    digest: hex('digest').notNull(),
    size: number('size').notNull(),
    partSize: number('part_size').notNull(),
    /** The blob that the parts are joined into. */
    blob: text('blob').notNull(),
    /** The id of the multipart upload on S3. Null until the store has created it. */
    handle: text('handle'),
  },
  (t) => [index('parted_uploads_digest').on(t.digest)],
)
