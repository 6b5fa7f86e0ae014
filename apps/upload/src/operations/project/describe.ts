// Projects and versions as results show them.
import { CID } from 'multiformats/cid'
import type { Project, ProjectInfo, Refusal, Version, VersionInfo } from '#protocol'
import { quotaOf, trashLifetime } from '../../ledger/policy.ts'
import { type Access, accessById, hasRole } from '../../projects/access.ts'
import { type ProjectRow, sizeOf, type VersionRow } from '../../projects/rows.ts'
import { publicUrl } from '../addresses.ts'
import type { Needs } from '../dependencies.ts'
import type { Call } from '../operation.ts'
import { noSuchProject } from './authority.ts'

export type DescribeDeps = Needs<'sites' | 'url' | 'gateway' | 'policy'>

/** A result has no field without a value. */
export const present = <Shape extends object>(fields: { [Name in keyof Shape]: Shape[Name] | null | false }): Shape =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => (value ?? false) !== false)) as Shape

const inTrash = ({ policy }: DescribeDeps, removed: number | null) => ({
  removed,
  erased: removed === null ? null : removed + trashLifetime(policy),
})

const isServed = (project: ProjectRow): boolean => !project.private && project.removed === null

export function describeProject(deps: DescribeDeps, { project, role, owner, root, host }: Access): Project {
  const { id, name, versions, keepCount, keepAge, created } = project
  return present<Project>({
    ...{ id, name, owner, role, versions, keepCount, keepAge, created },
    private: project.private,
    version: project.current,
    root: root && CID.decode(root),
    url: isServed(project) && deps.sites.hosts.projectUrl(id, host),
    size: sizeOf(project),
    ...inTrash(deps, project.removed),
  })
}

export function describeVersion(deps: DescribeDeps, project: ProjectRow, row: VersionRow): Version {
  const { version, size, draft, message, created, author, removed } = row
  const root = CID.decode(row.root)
  return present<Version>({
    ...{ version, root, size, draft, message, created },
    current: version === project.current,
    by: author,
    url: isServed(project) && removed === null && publicUrl(deps, { root, kind: 'folder' }),
    ...inTrash(deps, row.trashed),
  })
}

type Asked = Call<{ with: string }>

export const versionInfo = (deps: DescribeDeps, { op }: Asked, project: ProjectRow, row: VersionRow): VersionInfo => ({
  can: 'ok/version',
  with: op.with,
  project: project.id,
  ...describeVersion(deps, project, row),
})

async function availableTo(
  { database: { sql }, policy }: Needs<'database' | 'policy'>,
  account: string,
): Promise<number> {
  const [owner] = await sql<{ identity: string; quota: number | null; taken: number }[]>`
    select identity, quota, used + reserved as taken from upload.accounts where id = ${account}`
  return owner ? Math.max(0, quotaOf(owner, policy) - owner.taken) : 0
}

/** The project as it stands now. */
export async function projectInfo(
  deps: DescribeDeps & Needs<'database'>,
  { op, context }: Asked,
  id: string,
): Promise<ProjectInfo | Refusal> {
  const { sql } = deps.database
  const account = context.auth.members.get(op.with)?.account
  const access = account && (await accessById(sql, account, id))
  if (!access) return noSuchProject(op)
  const available = hasRole(access.role, 'write') && { available: await availableTo(deps, access.project.account) }
  return { can: 'ok/project', with: op.with, ...describeProject(deps, access), ...available }
}
