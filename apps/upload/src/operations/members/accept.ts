import { type MemberAccept, type Result, refuse } from '#protocol'
import type { Queryable } from '#server'
import { isActive } from '../../database/deletions.ts'
import { recordEvents } from '../../database/events.ts'
import { define, forMember } from '../operation.ts'
import { ON_PROJECT } from '../project/fields.ts'
import { once, replayed } from '../replay.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { describeMember, findMember, lockMembers, OK_MEMBER } from './shared.ts'

interface Found {
  seq: number
  account: string
  name: string
  /** Of the account that asks. */
  identity: string
}

async function findProject(sql: Queryable, id: string, asker: string): Promise<Found | undefined> {
  const [found] = await sql<Found[]>`
    select p.seq, p.account, p.name, a.identity from upload.projects p, upload.accounts a
    where p.id = ${id} and p.removed is null and ${isActive(sql, sql`p.account`)} and a.id = ${asker}`
  return found
}

export const acceptMembership = define<MemberAccept>({
  can: 'project/member/accept',
  about: 'Rejoins a project that the account has left, once its owner has added it again.',
  fields: ON_PROJECT,
  results: OK_MEMBER,
  root: OWN_KEY_BY_NAME,
  mutates: true,
  handler: forMember<MemberAccept>((deps, call, { account: asker }) => {
    const { op } = call
    return once(deps, call, replayed(op), async (tx, { now }): Promise<Result> => {
      const project = await findProject(tx, op.project, asker)
      if (project) await lockMembers(tx, project.seq)
      const member = project && (await findMember(tx, project.seq, project.identity))
      // The same for a project that does not exist.
      if (!member) return refuse('not-found', op, 'This account has no open invitation to such a project.')
      if (member.pending) {
        const [{ seq, account, name }, { identity, role }] = [project, member]
        await tx`
          with offer as (delete from upload.project_departures where project = ${seq} and identity = ${identity} returning *)
          insert into upload.project_members (project, identity, role, added, key)
          select project, identity, role, added, key from offer`
        await recordEvents(tx, now, {
          account,
          type: 'member.added',
          by: identity,
          project: op.project,
          name,
          as: identity,
          role,
        })
      }
      return { can: 'ok/member', with: op.with, project: op.project, ...describeMember({ ...member, pending: false }) }
    })
  }),
})
