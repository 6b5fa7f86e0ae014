// What one account has, for `admin ls`.
import { linkTo } from '../database/digest.ts'
import { listRows } from '../ledger/lists.ts'
import { chargeSql } from '../projects/rows.ts'
import type { AdminDeps } from './dependencies.ts'

export interface ListedItem {
  link: string
  status: 'ok' | 'pending'
  name?: string
  size?: number
  added: number
  private?: true
  /** The key that lists it. */
  with: string
}

export interface ListedProject {
  project: string
  id: string
  version: number | null
  size: number
  private: boolean
  members: number
  created: number
}

const PAGE = 1000

/** Page after page, newest first. An item comes once for each key that added it. */
export async function* itemsOf({ database: { sql } }: AdminDeps, account: string): AsyncGenerator<ListedItem[]> {
  for (let before: number | undefined; ; ) {
    const rows = await listRows(sql, { account, before, limit: PAGE })
    yield rows.map((row) => ({
      link: String(linkTo(row.digest)),
      status: row.pending ? 'pending' : 'ok',
      name: row.name ?? undefined,
      size: row.size ?? undefined,
      added: row.added,
      private: row.private || undefined,
      with: row.did,
    }))
    if (rows.length < PAGE) return
    before = rows.at(-1)?.seq
  }
}

export async function projectsOf({ database: { sql } }: AdminDeps, account: string): Promise<ListedProject[]> {
  return sql<ListedProject[]>`
    select name as project, id, current as version, ${chargeSql(sql)} as size, private,
      (select count(*) from upload.project_members where project = p.seq) as members, created
    from upload.projects p where account = ${account} and removed is null and last_version > 0 order by name`
}
