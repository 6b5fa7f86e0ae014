// What the operations on members have in common. None of them takes the project's own lock, which a push can hold for
// minutes: removing a member must not wait for that member's push.
import {
  type Field,
  type Fields,
  field,
  isRefusal,
  MEMBER_ROLES,
  type MemberRole,
  optional,
  type ProjectMember,
  type Result,
} from '#protocol'
import type { Connection, Queryable } from '#server'
import { BY_SERVICE } from '../../database/events.ts'
import { type Access, accessById } from '../../projects/access.ts'
import { recordRevocation } from '../access/revocations.ts'
import { isLive } from '../account/delegation-records.ts'
import type { Needs } from '../dependencies.ts'
import type { Call } from '../operation.ts'
import { noSuchProject } from '../project/authority.ts'
import { ON_PROJECT } from '../project/fields.ts'
import { type OnceDeps, once } from '../replay.ts'

export const ROLE: Field = {
  ...field.text('"read" or "write"'),
  check: (value) => (MEMBER_ROLES.some((role) => role === value) ? undefined : 'must be "read" or "write"'),
}
export const AS: Fields = { as: field.id('The ID of the member, such as mailto:ann@example.org') }
export const MEMBER: Fields = {
  ...AS,
  role: ROLE,
  added: field.number('When they were given that role'),
  pending: optional(field.flag('Whether they once left, and have yet to accept')),
}
export const OK_MEMBER = { 'ok/member': { ...ON_PROJECT, ...MEMBER } }

export interface MemberRow {
  identity: string
  role: MemberRole
  added: number
  pending: boolean
}

/** SQL: all members, and the former members who have an offer. */
export const membersAndOffers = (sql: Queryable) => sql`(
  select project, identity, role, added, key, false as pending from upload.project_members
  union all
  select project, identity, role, added, key, true from upload.project_departures where role is not null)`

export const describeMember = ({ identity, role, added, pending }: MemberRow): ProjectMember => ({
  ...{ as: identity, role, added },
  ...(pending && { pending }),
})

export async function findMember(sql: Queryable, project: number, identity: string): Promise<MemberRow | undefined> {
  const [found] = await sql<MemberRow[]>`
    select * from ${membersAndOffers(sql)} m where project = ${project} and identity = ${identity}`
  return found
}

/** Orders the changes of one project's members, whichever accounts make them. */
export const lockMembers = (tx: Queryable, project: number) =>
  tx`select pg_advisory_xact_lock(hashtext('carport members'), hashtext(${String(project)}))`

/** Runs `work` once, with the members locked and the caller's role checked again. */
export function changeMembers(
  deps: OnceDeps,
  call: Call<{ can: string; with: string }>,
  { account, project, role }: Access,
  onRepeat: Result,
  work: (tx: Connection, now: number) => Promise<Result>,
): Promise<Result> {
  return once(deps, call, onRepeat, async (tx, { now }) => {
    await lockMembers(tx, project.seq)
    const access = await accessById(tx, account, project.id)
    return access && (access.role === 'owner') === (role === 'owner') ? work(tx, now) : noSuchProject(call.op)
  })
}

/**
 * The tokens of someone who may no longer write fail the authority step already. This revokes those on record, so that
 * they stay revoked if the role is given again.
 */
export async function revokeTokensOf(
  deps: Needs<'database' | 'limits' | 'now'>,
  outcome: Result,
  { project }: Access,
  identity: string,
): Promise<Result> {
  if (isRefusal(outcome)) return outcome
  const { sql } = deps.database
  const tokens = await sql<
    { account: string; cid: string; identity: string; issuer: string; expires: number | null }[]
  >`
    select account, cid, encode(d.identity, 'hex') as identity, issuer, expires
    from upload.delegations d join upload.accounts a on a.id = d.account
    where a.identity = ${identity} and project = ${project.id} and ${isLive(sql, deps.now())} and not exists (
      select from upload.project_members where project = ${project.seq} and identity = ${identity} and role = 'write')`
  for (const { account, cid, identity, issuer, expires } of tokens) {
    const allowance = { payer: account, most: deps.limits.revocations }
    await recordRevocation(deps, { identity, expires: expires ?? undefined }, issuer, [allowance], {
      account,
      by: BY_SERVICE,
      token: cid,
    })
  }
  return outcome
}
