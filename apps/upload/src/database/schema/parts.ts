import { index, text, uuid } from 'drizzle-orm/pg-core'
import { counter, hex, number, upload } from '../columns.ts'

/** Uploads in parts. One that no holding's `parts` names is void, and a background job drops it. The store knows which parts came. */
export const partedUploads = upload.table(
  'parted_uploads',
  {
    id: uuid('id').primaryKey(),
    account: uuid('account').notNull(),
    digest: hex('digest').notNull(),
    size: number('size').notNull(),
    partSize: number('part_size').notNull(),
    /** What the parts become. */
    blob: text('blob').notNull(),
    /** The id of the multipart upload on S3. Null until the store has begun it. */
    handle: text('handle'),
    /** `sealed` once all parts have come. */
    state: text('state', { enum: ['open', 'sealed', 'dropping'] })
      .notNull()
      .default('open'),
    /** The run that has the lease on hashing it. */
    checker: uuid('checker'),
    /** When a background job may next take it up: the end of the lease, or of the pause after a failure. */
    due: counter('due'),
  },
  (t) => [index('parted_uploads_digest').on(t.digest)],
)
