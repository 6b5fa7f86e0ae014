import { idOf, isRefusal, type MemberAdd, mailAddress, optional, type Result, refuse } from '#protocol'
import type { Connection } from '#server'
import { recordEvents } from '../../database/events.ts'
import { queueNotice } from '../../database/notices.ts'
import type { Access } from '../../projects/access.ts'
import { endLinksOf } from '../../projects/members.ts'
import { actorOf } from '../actor.ts'
import type { Needs } from '../dependencies.ts'
import { type Call, define } from '../operation.ts'
import { ON_PROJECT } from '../project/fields.ts'
import { onProject } from '../project/handler.ts'
import { replayed } from '../replay.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import {
  AS,
  changeMembers,
  describeMember,
  findMember,
  type MemberRow,
  membersAndOffers,
  OK_MEMBER,
  ROLE,
  revokeTokensOf,
} from './shared.ts'

const answer = ({ with: key, project }: MemberAdd, row: MemberRow): Result => ({
  can: 'ok/member',
  with: key,
  project,
  ...describeMember(row),
})

/** It never looks whether the ID has an account, so neither its answer nor its time can tell. */
async function apply(
  { limits }: Needs<'limits'>,
  tx: Connection,
  call: Call<MemberAdd>,
  { project, owner }: Access,
  now: number,
): Promise<Result> {
  const { op } = call
  const [identity, { seq, account, id, name }] = [idOf(op.as), project]
  if (identity === owner) return refuse('invalid', op, 'That is the owner of the project, who needs no membership.')
  const earlier = await findMember(tx, seq, identity)
  const role = op.role ?? earlier?.role ?? 'read'
  if (earlier?.role === role) return answer(op, earlier)
  const [full] = earlier
    ? []
    : await tx`select from ${membersAndOffers(tx)} m where project = ${seq} offset ${limits.members - 1} limit 1`
  if (full) return refuse('too-large', op, `A project can have ${limits.members} members. Remove one first.`)

  // A lowered role keeps its key and time, so that removing what a stolen key added spares those whom it only demoted.
  const isLowered = earlier?.role === 'write'
  const added = isLowered ? earlier.added : now
  const key = isLowered ? tx`m.key` : tx`${op.with}`
  const offered = await tx`
    update upload.project_departures m set role = ${role}, added = ${added}, key = ${key}
    where project = ${seq} and identity = ${identity}`
  const pending = offered.count > 0
  if (!pending) {
    await tx`
      insert into upload.project_members as m (project, identity, role, added, key)
      values (${seq}, ${identity}, ${role}, ${added}, ${op.with})
      on conflict (project, identity) do update set role = excluded.role, added = excluded.added, key = ${key}`
  }
  if (isLowered) await endLinksOf(tx, seq, identity, { exceptOwnReads: true })
  if (!earlier && mailAddress(identity)) {
    await queueNotice(
      tx,
      { kind: 'member', to: identity, project: name, sender: account, ...(pending && { rejoin: id }) },
      now,
    )
  }
  const type = pending ? 'member.invited' : earlier ? 'member.updated' : 'member.added'
  await recordEvents(tx, now, { account, type, by: actorOf(call), project: id, name, as: identity, role })
  return answer(op, { identity, role, added, pending })
}

export const addMember = define<MemberAdd>({
  can: 'project/member/add',
  about: "Adds a member to a project and has them mailed, or changes a member's role.",
  fields: { ...ON_PROJECT, ...AS, role: optional(ROLE) },
  results: OK_MEMBER,
  root: OWN_KEY_BY_NAME,
  role: 'owner',
  mutates: true,
  handler: onProject<MemberAdd>(async (deps, call, access) => {
    const [{ op }, identity, repeat] = [call, idOf(call.op.as), replayed(call.op)]
    const outcome = await changeMembers(deps, call, access, repeat, (tx, now) => apply(deps, tx, call, access, now))
    if (outcome !== repeat)
      return op.role === 'read' && !isRefusal(outcome) ? revokeTokensOf(deps, outcome, access, identity) : outcome
    // A retry gets the same answer, as long as that is still true.
    const present = await findMember(deps.database.sql, access.project.seq, identity)
    return present && (op.role ?? present.role) === present.role ? answer(op, present) : repeat
  }),
})
