// Who may do what with a project. It is asked anew for each operation, so a change holds at once on every replica.
import type { Fragment } from 'postgres'
import type { ProjectRole } from '#protocol'
import type { Queryable } from '#server'
import { isActive } from '../database/deletions.ts'
import { bestHost } from '../database/domains.ts'
import { type ProjectRow, projectColumns } from './rows.ts'

/** A project, as one account sees it. */
export interface Access {
  project: ProjectRow
  role: ProjectRole
  /** The account that asks. */
  account: string
  /** The IDs of the owner's account and of the one that asks. */
  owner: string
  identity: string
  isOwnerBlocked: boolean
  /** Of the current version. */
  root: Uint8Array | null
  /** The name of its best host. */
  host: string | null
}

const RANKS: readonly ProjectRole[] = ['read', 'write', 'owner']

export const hasRole = (held: ProjectRole, needed: ProjectRole): boolean => RANKS.indexOf(held) >= RANKS.indexOf(needed)

/** Those of the projects `p` that `selection` gives in which `account` has a role. Only its owner sees a removed one. */
async function select(sql: Queryable, account: string, selection: Fragment, limit = 1): Promise<Access[]> {
  const rows = await sql<(ProjectRow & Omit<Access, 'project' | 'account'>)[]>`
    select ${projectColumns(sql)}, owner.identity as owner, me.identity, owner.blocked as "isOwnerBlocked",
      case when p.account = me.id then 'owner' else m.role end as role, ${bestHost(sql, sql`p.seq`)} as host,
      (select root from upload.project_versions where project = p.seq and version = p.current)
    from (${selection}) p
      join upload.accounts owner on owner.id = p.account
      join upload.accounts me on me.id = ${account}
      left join upload.project_members m on m.project = p.seq and m.identity = me.identity
    where p.account = me.id or (m.role is not null and p.removed is null and ${isActive(sql, sql`p.account`)})
    order by p.seq desc limit ${limit}`
  return rows.map(({ role, owner, identity, isOwnerBlocked, root, host, ...project }) => ({
    ...{ project, role, account, owner, identity, isOwnerBlocked, root, host },
  }))
}

export async function accessById(sql: Queryable, account: string, id: string): Promise<Access | undefined> {
  return (await select(sql, account, sql`select * from upload.projects where id = ${id}`))[0]
}

/** Without `owner`, among the account's own projects alone, so that no stranger's can stand in for one. */
export async function accessByName(sql: Queryable, account: string, name: string, owner?: string) {
  const holder = owner === undefined ? sql`${account}` : sql`(select id from upload.accounts where identity = ${owner})`
  const named = sql`
    select * from upload.projects where account = ${holder} and name = ${name} and removed is null and last_version > 0`
  return (await select(sql, account, named))[0]
}

/** The account's own projects and those shared with it, newest first; or its removed ones. */
export function listAccess(sql: Queryable, account: string, page: { before: number; limit: number; removed: boolean }) {
  const { before, limit, removed } = page
  const listed = () => sql`seq < ${before} and (removed is not null) = ${removed} and last_version > 0
    and exists (select from upload.project_versions where project = seq)`
  const selection = sql`
    (select * from upload.projects where account = ${account} and ${listed()} order by seq desc limit ${limit})
    union
    (select p.* from upload.project_members m join upload.projects p on p.seq = m.project
      where m.identity = (select identity from upload.accounts where id = ${account}) and ${listed()} and not ${removed}
        and ${isActive(sql, sql`p.account`)}
      order by seq desc limit ${limit})`
  return select(sql, account, selection, limit)
}
