// Links that open a project. One works only while whoever made it still has access.
import { shareId } from '#protocol'
import type { Database } from '#server'
import { isActive } from '../database/deletions.ts'
import { isOpen, isSecret } from '../database/shares.ts'

export interface ProjectLink {
  project: number
  /** The owner's. */
  account: string
  name: string
  /** Of the version that it opens. */
  root: Buffer
  path: string | null
  /** A link from `project/read` also gives single blocks, of any version. */
  givesBlocks: boolean
}

/** `undefined` alike for a link that never was and for one that has ended. */
export async function findProjectLink(
  { sql }: Database,
  secret: string,
  now: number,
): Promise<ProjectLink | undefined> {
  if (!isSecret(secret)) return undefined
  const [found] = await sql<ProjectLink[]>`
    select p.seq as project, p.account, p.name, v.root, s.path, s.kind <> 'share' as "givesBlocks"
    from upload.shares s
      join upload.projects p on p.seq = s.project and p.removed is null
      join upload.project_versions v on v.project = p.seq and v.version = coalesce(s.version, p.current) and v.removed is null
      join upload.accounts owner on owner.id = p.account and not owner.blocked and ${isActive(sql, sql`p.account`)}
      join upload.accounts maker on maker.id = s.account and not maker.blocked and ${isActive(sql, sql`s.account`)}
    where s.id = ${shareId(secret)} and ${isOpen(sql, now)} and (maker.id = owner.id or exists (
      select from upload.project_members m
      where m.project = p.seq and m.identity = maker.identity and (m.role = 'write' or s.kind = 'read')))`
  return found
}
