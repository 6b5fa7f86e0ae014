import { randomBytes } from 'node:crypto'
import { expect, onTestFinished } from 'vitest'
import { BlockUnavailable } from '#dag'
import { carOf, rawBlock } from './cars.ts'
import { contentOf } from './keys.ts'
import { testUpload } from './upload.ts'

export const randomBlocks = (count, size = 20) => Array.from({ length: count }, () => rawBlock(randomBytes(size)))

/** The first block is the root. */
export const contentWith = (...blocks) => ({ ...contentOf(carOf(...blocks)), blocks })

export const digestOf = ({ link }) => Buffer.from(link.multihash.digest).toString('hex')

/** "served" if the source gives the block's own bytes, or else the reason why it gives none. */
export async function statusIn(source, { cid, bytes }) {
  try {
    return Buffer.compare(await source.get(cid), bytes) === 0 ? 'served' : 'wrong'
  } catch (error) {
    if (error instanceof BlockUnavailable) return error.reason
    throw error
  }
}

/** Counters that differ from their rows, and rows that no one pays for. */
const faults = (sql) => sql`
  select 'usage' as fault, account::text as of from upload.block_usage u full join (
    select account, sum(blocks) as blocks from upload.charges where state <> 'refused' group by account) g using (account)
  where coalesce(u.blocks, 0) <> coalesce(g.blocks, 0)
  union all
  select 'unpaid rows', car::text from upload.blocks b group by car
  having count(*) > coalesce((select blocks from upload.stale_blocks s where s.car = b.car), (
    select max(g.blocks) from upload.cars c join upload.charges g using (digest) where c.id = b.car and state <> 'refused'), 0)`

/** `testUpload`, with shorthands for the index. When the test ends, every row of it must be paid for. */
export async function testIndex(options = {}) {
  const upload = await testUpload(options)
  const { sql } = upload
  const checkCounters = async () => expect([...(await faults(sql))]).toEqual([])
  onTestFinished(checkCounters)
  return {
    ...upload,
    checkCounters,
    index: upload.deps.index,
    /** What a request that begins now would get. */
    status: (block, { deps } = upload) => statusIn(deps.index.sources.public(), block),
    rows: async () => (await sql`select count(*) from upload.blocks`)[0].count,
    holdingOf: async ({ as }, car) => {
      const [{ id }] = await sql`select id from upload.accounts where identity = ${as}`
      return { account: id, digest: digestOf(car) }
    },
    /** Empties the index, and leaves every holding to be indexed by the background jobs. */
    forgetIndex: () =>
      sql.batch([
        sql`truncate upload.cars, upload.blocks, upload.charges, upload.block_usage, upload.stale_blocks`,
        sql`insert into upload.holding_changes (account, digest) select account, digest from upload.holdings`,
      ]),
  }
}
