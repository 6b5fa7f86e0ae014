// The block index. All of it but the blocklist can be rebuilt from the blobs and the holdings.
import { sql } from 'drizzle-orm'
import { boolean, index, integer, primaryKey, text, uuid } from 'drizzle-orm/pg-core'
import { bytes, hex, number, upload } from '../columns.ts'

/** What a pass over a CAR has found. It is kept as long as the bytes are, so that the trash knows its roots. */
export const cars = upload.table(
  'cars',
  {
    digest: hex('digest').primaryKey(),
    /** Names its rows in `blocks`, while it has any. Never reused, so that old rows cannot be taken for new ones. */
    id: number('id').unique(),
    blocks: number('blocks').notNull(),
    /** Whether all its rows are there, and then how many: a block that it has twice has one. */
    complete: boolean('complete').notNull(),
    rows: number('rows').notNull(),
    isCar: boolean('is_car').notNull(),
    root: bytes('root'),
    rootHash: hex('root_hash'),
    kind: text('kind'),
    fileSize: number('file_size'),
    entry: text('entry'),
    /** The CRC-32 of each 128 KiB of a CAR over 1 MiB. For one from before 0.3.0, its first download or scrub adds them. */
    checksums: bytes('checksums'),
    /** While no holding is charged for it: when a background job next checks whether it has been erased. */
    due: number('due'),
  },
  (t) => [index('cars_root').on(t.rootHash), index('cars_due').on(t.due).where(sql`${t.due} is not null`)],
)

/** Where the bytes lie that were seen to match a multihash. A row never changes. */
export const blocks = upload.table(
  'blocks',
  {
    hash: hex('hash').notNull(),
    car: number('car').notNull(),
    start: number('start').notNull(),
    size: number('size').notNull(),
    /** The block's CRC-32. Null in rows from before 0.3.0. */
    checksum: integer('checksum'),
  },
  (t) => [
    primaryKey({ columns: [t.hash, t.car] }),
    // For deleting. The condition is always true: it keeps the planner from ever using this index to find one block.
    index('blocks_car').on(t.car).where(sql`${t.size} >= 0`),
  ],
)

/** What one account's holding is charged for the blocks of a CAR. Only `ledger/block-quota.ts` writes it. */
export const charges = upload.table(
  'charges',
  {
    digest: hex('digest').notNull(),
    account: uuid('account').notNull(),
    /**
     * `paid`: the blocks count against the quota. `retained`: they still do although the holding is gone, so that a Restore
     * opens at once. `refused`: they do not fit.
     */
    state: text('state').notNull(),
    blocks: number('blocks').notNull(),
    /** While the holding is not stored: when the charge ends. */
    endsAt: number('ends_at'),
  },
  (t) => [
    primaryKey({ columns: [t.digest, t.account] }),
    index('charges_ends').on(t.endsAt).where(sql`${t.endsAt} is not null`),
    index('charges_ending').on(t.account, t.endsAt).where(sql`${t.endsAt} is not null`),
    index('charges_refused').on(t.account, t.blocks).where(sql`${t.state} = 'refused'`),
  ],
)

/** The sum of an account's charges, where that is not zero. It outlives the account until they have ended. */
export const blockUsage = upload.table('block_usage', {
  account: uuid('account').primaryKey(),
  blocks: number('blocks').notNull(),
})

/** Rows of `blocks` to delete. Until then they count against the quota of the account that was charged last. */
export const staleBlocks = upload.table(
  'stale_blocks',
  { car: number('car').primaryKey(), account: uuid('account').notNull(), blocks: number('blocks').notNull() },
  (t) => [index('stale_blocks_account').on(t.account, t.car)],
)

export const blockedBlocks = upload.table('blocked_blocks', { hash: hex('hash').primaryKey() })

/** One row, which counts the changes of `blocked_blocks`, so that a replica can tell whether its cache still holds. */
export const blocklistVersion = upload.table('blocklist_version', {
  id: integer('id').primaryKey(),
  version: number('version').notNull(),
})
