// Projects. The lock on a project's row guards its versions, packs and blocks, and is taken before the account's.
import { sql } from 'drizzle-orm'
import { boolean, check, index, integer, primaryKey, text, uniqueIndex, uuid } from 'drizzle-orm/pg-core'
import { bytes, counter, hex, number, upload } from '../columns.ts'

export const projects = upload.table(
  'projects',
  {
    /** What the other tables refer to. */
    seq: number('seq').primaryKey().generatedAlwaysAsIdentity(),
    /** Its IPNS name. */
    id: text('id').notNull().unique(),
    /** The key behind that name, encrypted. */
    sealedKey: bytes('sealed_key').notNull(),
    account: uuid('account').notNull(),
    name: text('name').notNull(),
    private: boolean('private').notNull(),
    created: number('created').notNull(),
    removed: number('removed'),
    current: integer('current'),
    /** The version that was current just before. */
    previous: integer('previous'),
    /** Rises whenever another version becomes current. It is the sequence of the project's IPNS record. */
    sequence: counter('sequence'),
    /** The highest version so far. While it is 0 the first push is under way, and no list shows the project. */
    lastVersion: integer('last_version').notNull().default(0),
    /** How many versions are not removed. */
    versions: integer('versions').notNull().default(0),
    keepCount: integer('keep_count'),
    keepAge: number('keep_age'),
    /** All that its packs hold. */
    storedBytes: counter('stored_bytes'),
    storedBlocks: counter('stored_blocks'),
    /** The part of that which its versions need. */
    liveBytes: counter('live_bytes'),
    /** The part of that which only removed versions need. It is not charged. */
    trashedBytes: counter('trashed_bytes'),
    trashedBlocks: counter('trashed_blocks'),
    /** The weight of its evictable versions, which counts against the bound on the account's trash. */
    evictableBytes: counter('evictable_bytes'),
    /** Rises with every change, so that a cached location of a block is known to be stale. */
    revision: counter('revision'),
  },
  (t) => [
    uniqueIndex('projects_name').on(t.account, t.name).where(sql`${t.removed} is null`),
    index('projects_account').on(t.account, t.seq),
    check('projects_bytes', sql`${t.liveBytes} >= 0 and ${t.trashedBytes} >= 0`),
  ],
)

export const versions = upload.table(
  'project_versions',
  {
    project: number('project').notNull(),
    version: integer('version').notNull(),
    root: bytes('root').notNull(),
    /** The bytes of its files. */
    size: number('size').notNull(),
    message: text('message'),
    created: number('created').notNull(),
    /** The ID of the account that pushed it. */
    author: text('author').notNull(),
    /** Identifies the operation that made it, so that a repeat gets the same answer. */
    invocation: text('invocation').notNull(),
    draft: boolean('draft').notNull(),
    /** The project's `sequence` when it last became current. A rollback takes the second highest. */
    promoted: number('promoted'),
    /** When it was pushed or last restored, which is what `keep` goes by. */
    keptSince: number('kept_since').notNull(),
    /** When it was removed by itself. */
    removed: number('removed'),
    /** When it entered the trash, by itself or with its project. */
    trashed: number('trashed'),
    /** Its share of the project's bytes in the trash. Until it is there, the bytes that its push brought. */
    weight: number('weight').notNull(),
    /** Until then nothing evicts it from the trash. */
    keptUntil: counter('kept_until'),
    /** That time has passed, so it stays only while the trash is within the quota. */
    evictable: boolean('evictable').notNull().default(false),
  },
  (t) => [
    primaryKey({ columns: [t.project, t.version] }),
    index('project_versions_invocation').on(t.project, t.invocation),
    index('project_versions_promoted').on(t.project, t.promoted).where(sql`${t.removed} is null`),
    index('project_versions_kept').on(t.project, t.draft, t.keptSince, t.version).where(sql`${t.removed} is null`),
    index('project_versions_trash').on(t.project, t.version).where(sql`${t.trashed} is not null`),
    index('project_versions_trashed').on(t.trashed).where(sql`${t.trashed} is not null`),
    index('project_versions_kept_until').on(t.keptUntil).where(sql`${t.trashed} is not null and not ${t.evictable}`),
  ],
)

/** A pack is a CAR of a project's blocks. Its bytes are a row of `contents`, which the project holds privately. */
export const packs = upload.table(
  'project_packs',
  {
    id: number('id').primaryKey().generatedAlwaysAsIdentity(),
    project: number('project').notNull(),
    digest: hex('digest').notNull(),
    size: integer('size').notNull(),
    /** How many blocks were placed in it. */
    blocks: integer('blocks').notNull(),
    /** Who sent it, and so may abandon it. Null if the service wrote it. */
    sender: text('sender'),
    /** Until then its blocks are kept although no version has them, so that a push that was cut off can resume. */
    stagedUntil: number('staged_until').notNull(),
    /** The bytes of its blocks that are still needed, as pruning last counted them. */
    needed: integer('needed').notNull(),
    /** When pruning is to count them again. */
    due: number('due'),
  },
  (t) => [
    uniqueIndex('project_packs_digest').on(t.digest, t.project),
    index('project_packs_project').on(t.project, t.id),
    index('project_packs_due').on(t.project, t.due).where(sql`${t.due} is not null`),
    index('project_packs_waste').on(t.project).where(sql`${t.size} - ${t.needed} > 100`),
  ],
)

/** Where the newest copy of each block of a project lies, and how many references it has. See `projects/references.ts`. */
export const projectBlocks = upload.table(
  'project_blocks',
  {
    cid: bytes('cid').notNull(),
    project: number('project').notNull(),
    pack: number('pack').notNull(),
    start: integer('start').notNull(),
    size: integer('size').notNull(),
    /** What it takes in a CAR, with its length and CID. */
    stored: integer('stored').notNull(),
    checksum: integer('checksum').notNull(),
    /** It has been uploaded since a version last had it. */
    staged: boolean('staged').notNull(),
    /** References from versions and from blocks that versions have. */
    live: counter('live'),
    /** References from removed versions and from blocks that only those have. */
    trashed: counter('trashed'),
    links: bytes('links').array(),
    folder: boolean('folder').notNull(),
    /** Of the DAG below it: the levels, the blocks with repeats, and the bytes of files. Null until it is measured. */
    depth: integer('depth'),
    dagBlocks: number('dag_blocks'),
    /** Until it is measured, only the bytes in the block itself. */
    fileBytes: number('file_bytes').notNull(),
  },
  (t) => [
    primaryKey({ columns: [t.cid, t.project] }),
    // The condition is always true. It keeps the planner from using this index to find a single block.
    index('project_blocks_pack').on(t.pack).where(sql`${t.size} >= 0`),
  ],
)

/** A member is an ID, whether it has an account or not. */
export const members = upload.table(
  'project_members',
  {
    project: number('project')
      .notNull()
      .references(() => projects.seq, { onDelete: 'cascade' }),
    identity: text('identity').notNull(),
    role: text('role', { enum: ['read', 'write'] }).notNull(),
    added: number('added').notNull(),
    /** The DID of the key that added the member, or last raised their role. */
    key: text('key').notNull().default(''),
  },
  (t) => [
    primaryKey({ columns: [t.project, t.identity] }),
    index('project_members_identity').on(t.identity, t.project),
  ],
)
