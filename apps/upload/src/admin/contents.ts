import { eq } from 'drizzle-orm'
import { CID } from 'multiformats/cid'
import { linkTo } from '../database/digest.ts'
import { cars } from '../database/schema/blocks.ts'
import { blockedContents, contents } from '../database/schema/core.ts'
import { holdingsOf } from '../ledger/reports.ts'
import type { AdminDeps } from './dependencies.ts'
import { type HoldingProject, projectsWithPack } from './project-reports.ts'

const MOST_SHOWN = 1000

export interface ContentReport {
  link: string
  blocked: boolean
  /** Of the stored bytes, and their name in the store. Absent if there are none. */
  size?: number
  blob?: string
  /** If it is indexed, and has exactly one. */
  root?: string
  /** The number of accounts that hold it or wait to upload it. `holders` lists the earliest thousand. */
  accounts: number
  holders: { as: string; status: 'ok' | 'pending'; private: boolean; added: number }[]
  /** Those of which it is a pack. */
  projects: HoldingProject[]
}

export async function describeContent({ database: { orm, sql } }: AdminDeps, digest: string): Promise<ContentReport> {
  const [content] = await orm.select().from(contents).where(eq(contents.digest, digest))
  const [car] = await orm.select({ root: cars.root }).from(cars).where(eq(cars.digest, digest))
  const holders = await sql<(ContentReport['holders'][number] & { accounts: number })[]>`
    select a.identity as "as", case when stored then 'ok' else 'pending' end as status, private, added,
      count(*) over () as accounts
    from (${holdingsOf(sql, sql`decode(${digest}, 'hex')`)}) h join upload.accounts a on a.id = h.account
    order by added, 1 limit ${MOST_SHOWN}`
  return {
    link: linkTo(digest).toString(),
    blocked: (await orm.$count(blockedContents, eq(blockedContents.digest, digest))) > 0,
    size: content?.size,
    blob: content?.blob,
    root: car?.root ? CID.decode(new Uint8Array(car.root)).toString() : undefined,
    accounts: holders[0]?.accounts ?? 0,
    holders: holders.map(({ accounts: _, ...holder }) => holder),
    projects: await projectsWithPack(sql, digest),
  }
}

/** Content can be blocked before anyone has added it. */
export async function setContentBlocked({ database }: AdminDeps, digest: string, blocked: boolean): Promise<void> {
  if (blocked) await database.orm.insert(blockedContents).values({ digest }).onConflictDoNothing()
  else await database.orm.delete(blockedContents).where(eq(blockedContents.digest, digest))
}
