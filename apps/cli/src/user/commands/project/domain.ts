import { DnsRecordError, type ProjectDomain } from '#client'
import { connection } from '../../connection.ts'
import { formatTable, formatTime } from '../../format.ts'
import type { Action } from '../../run.ts'

function recordLines({ records, hint }: Pick<ProjectDomain, 'records' | 'hint'>): string[] {
  const rows = records.map(({ name, type, value }) => [`  ${name}`, type, type === 'TXT' ? `"${value}"` : value])
  return ['', ...formatTable(rows), '', ...(hint ? [hint] : [])]
}

export const add: Action = async (terminal, [reference = '', host = ''], options) => {
  const { client } = await connection(terminal, options)
  const project = await client.projects.get(reference)
  const domain = await client.domains.add(project.id, host).catch((error) => {
    if (error instanceof DnsRecordError) {
      terminal.note(`Set these DNS records for ${error.host}, then run this command again:`, ...recordLines(error))
    }
    throw error
  })
  terminal.print(domain, domain.url)
  if (domain.records.length > 0) terminal.note(`Keep these DNS records for ${domain.host}:`, ...recordLines(domain))
  if (project.private) {
    terminal.note(
      `${project.name} is private, so the host answers 404 until \`carport project set ${project.name} --public\`.`,
    )
  }
}

export const rm: Action = async (terminal, [reference = '', host = ''], options) => {
  const { client } = await connection(terminal, options)
  const removed = await client.domains.remove((await client.projects.get(reference)).id, host)
  terminal.print(removed, `Removed ${removed.host}.`)
}

export const ls: Action = async (terminal, [reference = ''], options) => {
  const { client } = await connection(terminal, options)
  const domains = await client.domains.list((await client.projects.get(reference)).id)
  terminal.printAll(domains, () => [])
  if (terminal.json) return
  if (domains.length === 0) return terminal.note('It has no hosts yet. Add one with `carport project domain add`.')
  const rows = domains.map(({ host, state, added, url }) => [host, state, formatTime(added), url])
  terminal.print(undefined, ...formatTable([['HOST', 'STATE', 'ADDED', 'URL'], ...rows]))
  terminal.note(...domains.flatMap(({ problem }) => problem ?? []))
}
