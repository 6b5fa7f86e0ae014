// The members and hosts that a key has added. They outlast the key, so after a theft they must be looked at.
import { rowsOf } from '#client/internal'
import type { AddedDomain, AddedMember } from '#protocol'
import type { Connection } from '../connection.ts'
import { report } from '../run.ts'
import type { Terminal } from '../terminal.ts'
import { accountName } from './account.ts'

interface Added {
  members: AddedMember[]
  hosts: AddedDomain[]
}

/** A delegate cannot ask, and an older service has no projects. */
export async function addedBy({ session }: Connection, key: string, since = 0): Promise<Added> {
  const added: Added = { members: [], hosts: [] }
  if (session.keyring.isDelegate) return added
  const fields = (cursor?: string) => ({ key, ...(cursor !== undefined && { cursor }) })
  if (session.offers('account/members')) {
    const members = rowsOf(({ cursor }) =>
      session.call({ can: 'account/members', ...fields(cursor) }, 'ok/added-members'),
    )
    for await (const member of members) if (member.added >= since) added.members.push(member)
  }
  if (session.offers('account/domains')) {
    const hosts = rowsOf(({ cursor }) =>
      session.call({ can: 'account/domains', ...fields(cursor) }, 'ok/added-domains'),
    )
    for await (const host of hosts) if (host.added >= since) added.hosts.push(host)
  }
  return added
}

const memberJson = ({ name, project, as, role }: AddedMember) => ({ project: name, id: project, as, role })
const hostJson = ({ name, project, host }: AddedDomain) => ({ project: name, id: project, host })

/** The JSON fields and the lines with which `unlink` lists them. */
export function describeAdded(key: string, { members, hosts }: Added): { fields: object; lines: string[] } {
  const listed = [
    ...members.map(({ name, as, role }) => `  the member ${accountName(as)} (${role}) to ${name}`),
    ...hosts.map(({ name, host }) => `  the host ${host} to ${name}`),
  ]
  if (listed.length === 0) return { fields: {}, lines: [] }
  return {
    fields: { members: members.map(memberJson), hosts: hosts.map(hostJson) },
    lines: ['It has added:', ...listed, `These stay. If the key was stolen, run \`carport rm --key ${key}\`.`],
  }
}

/** Returns how many there were. */
export async function removeAddedBy(
  terminal: Terminal,
  connected: Connection,
  key: string,
  since: number,
): Promise<number> {
  const { client } = connected
  const { members, hosts } = await addedBy(connected, key, since)
  for (const member of members) {
    await client.members.remove(member.project, member.as).then(
      () => terminal.print(memberJson(member), `Removed the member ${accountName(member.as)} from ${member.name}`),
      (error) => report(terminal, error, { as: member.as }),
    )
  }
  for (const host of hosts) {
    await client.domains.remove(host.project, host.host).then(
      () => terminal.print(hostJson(host), `Removed the host ${host.host} from ${host.name}`),
      (error) => report(terminal, error, { host: host.host }),
    )
  }
  return members.length + hosts.length
}
