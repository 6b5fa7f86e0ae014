// What the operator's reports say of projects.
import type { Fragment } from 'postgres'
import type { Sql } from '#server'
import { chargeSql } from '../projects/rows.ts'

const MOST_SHOWN = 1000

/** A project that holds a block or a pack. */
export interface HoldingProject {
  id: string
  name: string
  as: string
  private: boolean
  /** False if only the trash or an unfinished push has it, so that it is not served. */
  live: boolean
}

/** `held` selects rows of `(project, live)`. It gives the earliest thousand. */
export async function projectsHolding(sql: Sql, held: Fragment): Promise<HoldingProject[]> {
  const rows = await sql<HoldingProject[]>`
    select p.id, p.name, a.identity as "as", p.private, h.live and p.removed is null as live
    from (select project, bool_or(live) as live from (${held}) t(project, live) group by project) h
      join upload.projects p on p.seq = h.project join upload.accounts a on a.id = p.account
    order by p.seq limit ${MOST_SHOWN}`
  return [...rows]
}

export const projectsWithPack = (sql: Sql, digest: string): Promise<HoldingProject[]> =>
  projectsHolding(
    sql,
    sql`
      select project, exists (select from upload.project_blocks where pack = k.id and size >= 0 and live > 0)
      from upload.project_packs k where digest = decode(${digest}, 'hex')`,
  )

/** SQL: the rows of `project_blocks` with this multihash, which is given in hex. */
export const projectBlocksWith = (sql: Sql, key: string) =>
  sql`select * from upload.project_blocks where cid in (decode(${`0155${key}`}, 'hex'), decode(${`0170${key}`}, 'hex'))`

/** SQL: one row `(projects, "projectBytes", "trashBytes")` for an account (`uuid`). */
export const projectUsage = (sql: Sql, account: Fragment) => sql`
  select count(*) filter (where removed is null and last_version > 0) as projects,
    coalesce(sum(${chargeSql(sql)}), 0)::bigint as "projectBytes",
    coalesce(sum(stored_bytes - ${chargeSql(sql)}), 0)::bigint as "trashBytes"
  from upload.projects p where account = ${account}`
