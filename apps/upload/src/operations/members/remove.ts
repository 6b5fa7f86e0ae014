import { idOf, type MemberRemove, refuse } from '#protocol'
import { recordEvents } from '../../database/events.ts'
import { endLinksOf } from '../../projects/members.ts'
import { actorOf } from '../actor.ts'
import { define } from '../operation.ts'
import { needsRole } from '../project/authority.ts'
import { ON_PROJECT } from '../project/fields.ts'
import { onProject } from '../project/handler.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { AS, changeMembers, findMember, revokeTokensOf } from './shared.ts'

export const removeMember = define<MemberRemove>({
  can: 'project/member/remove',
  about: 'Removes a member from a project, with their tokens and links. Members can remove only themselves.',
  fields: { ...ON_PROJECT, ...AS },
  results: { 'ok/member-removed': { ...ON_PROJECT, ...AS } },
  root: OWN_KEY_BY_NAME,
  role: 'read',
  // Else a restore would bring back the members that a thief has added.
  whenRemoved: true,
  mutates: true,
  removes: true,
  handler: onProject<MemberRemove>(async (deps, call, access) => {
    const { op } = call
    const [identity, { seq, account, id, name }, isLeaving] = [idOf(op.as), access.project, access.role !== 'owner']
    if (isLeaving && identity !== access.identity) return needsRole(op, 'owner')
    const done = { can: 'ok/member-removed', with: op.with, project: id, as: identity } as const

    const outcome = await changeMembers(deps, call, access, done, async (tx, now) => {
      if (!(await findMember(tx, seq, identity))) return refuse('not-found', op, 'That is not a member of the project.')
      const member = () => tx`project = ${seq} and identity = ${identity}`
      await tx`delete from upload.project_members where ${member()}`
      await tx`update upload.project_departures set role = null, added = null, key = null where ${member()}`
      if (isLeaving) {
        await tx`insert into upload.project_departures (project, identity) values (${seq}, ${identity}) on conflict do nothing`
      }
      await endLinksOf(tx, seq, identity)
      const by = isLeaving ? identity : actorOf(call)
      await recordEvents(tx, now, { account, type: 'member.removed', by, project: id, name, as: identity })
      return done
    })
    return revokeTokensOf(deps, outcome, access, identity)
  }),
})
