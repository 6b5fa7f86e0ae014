import type { MemberRole, ProjectMember } from '#client'
import { isProjectId } from '#protocol'
import { connection } from '../../connection.ts'
import { Failure } from '../../failure.ts'
import { formatTable, formatTime } from '../../format.ts'
import type { Action } from '../../run.ts'
import { accountName } from '../account.ts'

const roleOf = ({ role, pending }: ProjectMember): string => (pending ? `${role} (not accepted yet)` : role)

export const add: Action<{ role?: MemberRole }> = async (terminal, [reference = '', address = ''], options) => {
  const { client } = await connection(terminal, options)
  const { id, name } = await client.projects.get(reference)
  const member = await client.members.add(id, address, { role: options.role })
  const who = accountName(member.as)
  terminal.print(
    member,
    member.pending
      ? `${who} once left ${name}, and becomes a member again by accepting the mail.`
      : `${who} can ${member.role === 'write' ? 'read and write' : 'read'} ${name}.`,
  )
}

/** Without an address, the account leaves the project. */
export const rm: Action = async (terminal, [reference = '', address], options) => {
  const { client } = await connection(terminal, options)
  const { id, name, role } = await client.projects.get(reference)
  if (address === undefined && role === 'owner') throw new Failure('usage', 'Give the address of the member to remove.')
  const as = await client.members.remove(id, address ?? (await client.account()).as)
  terminal.print(
    { as },
    role === 'owner'
      ? `Removed ${accountName(as)} from ${name}, and ended the tokens and links that they made for it.`
      : `You have left ${name}.`,
  )
}

export const ls: Action = async (terminal, [reference = ''], options) => {
  const { client } = await connection(terminal, options)
  const members = await client.members.list((await client.projects.get(reference)).id)
  for (const member of members) terminal.print(member)
  const rows = members.map((member) => [accountName(member.as), roleOf(member), formatTime(member.added)])
  terminal.print(
    undefined,
    ...(rows.length > 0 ? formatTable([['MEMBER', 'ROLE', 'ADDED'], ...rows]) : ['It has no members.']),
  )
}

export const accept: Action = async (terminal, [id = ''], options) => {
  if (!isProjectId(id)) throw new Failure('usage', 'Give the ID from the mail, which begins with "k51".')
  const { client } = await connection(terminal, options)
  const member = await client.members.accept(id)
  const { owner, name } = await client.projects.get(id)
  terminal.print(member, `You are a member of ${accountName(owner)}:${name} again.`)
}
