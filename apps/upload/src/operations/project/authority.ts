// The part of the authority step that is about projects: whether the account of `with` has the role that is needed.
import { idOf, type Operation, type ProjectGet, type ProjectRole, type Refusal, refuse } from '#protocol'
import type { Queryable } from '#server'
import { type Access, accessById, accessByName, hasRole } from '../../projects/access.ts'
import type { Call, Definition } from '../operation.ts'
import { notIdentified } from '../refusal.ts'

type About = { with: string }

/** The same for a project that does not exist and for one that is someone else's. */
export const noSuchProject = (op: About): Refusal =>
  refuse('not-found', op, 'There is no such project, or it is not shared with this account.')

export const needsRole = (op: About, role: ProjectRole): Refusal =>
  refuse(
    'unauthorized',
    op,
    role === 'owner' ? "Only the project's owner may do this." : 'This needs the role "write" in the project.',
  )

/** With an ID and a name, both must be right: that is how a token for one project checks a reference. */
async function find(sql: Queryable, account: string, { project, name, owner }: Partial<ProjectGet>) {
  if (project === undefined) return name === undefined ? undefined : accessByName(sql, account, name, owner)
  const access = await accessById(sql, account, project)
  const isNamed = name === undefined || (access?.project.name === name && access.owner === (owner ?? access.identity))
  return isNamed ? access : undefined
}

export async function checkRole(
  sql: Queryable,
  { op, invocation, context }: Call<Operation>,
  { role = 'owner', whenRemoved }: Pick<Definition, 'role' | 'whenRemoved'>,
): Promise<Access | Refusal> {
  const { members } = context.auth
  const account = members.get(op.with)?.account
  if (!account) return notIdentified(op)
  const about = op as Partial<ProjectGet>
  const named =
    op.can === 'project/get' ? { ...about, owner: about.owner && idOf(about.owner) } : { project: about.project }
  if (named.project === undefined && about.name === undefined) return refuse('invalid', op, 'Give "project" or "name".')
  const access = await find(sql, account, named)
  if (!access || (access.project.removed !== null && !whenRemoved)) return noSuchProject(op)
  if (!hasRole(access.role, role)) return needsRole(op, role)
  const isDelegate = members.get(invocation.ucan.issuer)?.account !== account
  if (isDelegate && access.role === 'read')
    return refuse('unauthorized', op, 'A reader of a project cannot delegate it.')
  if (access.isOwnerBlocked)
    return refuse('blocked', op, "The operator of this service has blocked the project's owner.")
  return access
}
