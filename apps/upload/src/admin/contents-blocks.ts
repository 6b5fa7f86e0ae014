// One block, whichever CARs and projects hold it.
import type { CID } from 'multiformats/cid'
import { linkTo } from '../database/digest.ts'
import { keyOf } from '../index/multihashes.ts'
import { holdingsOf } from '../ledger/reports.ts'
import type { AdminDeps } from './dependencies.ts'
import { type HoldingProject, projectBlocksWith, projectsHolding } from './project-reports.ts'

export { setBlockBlocked } from '../index/blocklist.ts'
export { parseAddress, resolveAddress } from './subject-address.ts'

const MOST_SHOWN = 1000

export interface BlockReport {
  block: string
  blocked: boolean
  /** The CARs that have it, and the accounts that hold those. `holdings` lists the earliest thousand pairs. */
  cars: number
  accounts: number
  holdings: { link: string; as: string; private: boolean; added: number }[]
  projects: HoldingProject[]
}

type Row = Omit<BlockReport['holdings'][number], 'link'> & Pick<BlockReport, 'cars' | 'accounts'> & { digest: string }

/** Of a CAR that has no rows in the index, only the root is known. */
export async function describeBlock({ database: { sql } }: AdminDeps, cid: CID): Promise<BlockReport> {
  const hash = () => sql`decode(${keyOf(cid)}, 'hex')`
  const cars = sql`
    select digest from upload.blocks b join upload.cars c on c.id = b.car where hash = ${hash()}
    union select digest from upload.cars where root_hash = ${hash()}`
  const rows = await sql<Row[]>`
    with held as (select * from (${holdingsOf(sql, cars)}) h where stored)
    select encode(digest, 'hex') as digest, a.identity as "as", private, added,
      (select count(distinct digest) from held) as cars, (select count(distinct account) from held) as accounts
    from held join upload.accounts a on a.id = account order by added, 1, 2 limit ${MOST_SHOWN}`
  const blocked = await sql`select from upload.blocked_blocks where hash = ${hash()}`
  return {
    block: cid.toString(),
    blocked: blocked.length > 0,
    cars: rows[0]?.cars ?? 0,
    accounts: rows[0]?.accounts ?? 0,
    holdings: rows.map(({ digest, as, private: isPrivate, added }) => ({
      link: linkTo(digest).toString(),
      as,
      private: isPrivate,
      added,
    })),
    projects: await projectsHolding(sql, sql`select project, live > 0 from (${projectBlocksWith(sql, keyOf(cid))}) b`),
  }
}
