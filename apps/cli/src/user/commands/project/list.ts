import type { Project, Version } from '#client'
import { pagesOf, rowsOf } from '#client/internal'
import { connection } from '../../connection.ts'
import { formatSize, formatTable, formatTime } from '../../format.ts'
import type { Action } from '../../run.ts'
import { accountName } from '../account.ts'

function projectRow({ name, owner, role, version, size, url, erased }: Project): string[] {
  const reference = role === 'owner' ? name : `${accountName(owner)}:${name}`
  return [reference, String(version ?? '-'), formatSize(size), role, erased ? formatTime(erased) : (url ?? 'private')]
}

export const ls: Action<{ trash?: boolean }> = async (terminal, _, options) => {
  const { client } = await connection(terminal, options)
  const rows: string[][] = []
  for await (const project of rowsOf((page) => client.projects.list({ ...page, removed: options.trash }))) {
    const { name, ...fields } = project
    terminal.print({ project: name, ...fields, private: project.private ?? false })
    rows.push(projectRow(project))
  }
  const heading = ['PROJECT', 'VERSION', 'SIZE', 'ROLE', options.trash ? 'UNTIL' : 'URL']
  if (rows.length > 0) terminal.print(undefined, ...formatTable([heading, ...rows]))
  else if (!terminal.json)
    terminal.note(options.trash ? 'No project is in the trash.' : 'No projects yet. Make one with `carport push`.')
}

function versionRow({ version, current, draft, created, size, by, message = '', erased }: Version): string[] {
  const state = erased ? `until ${formatTime(erased)}` : current ? 'current' : draft ? 'draft' : ''
  const [summary = ''] = message.split('\n')
  return [String(version), state, formatTime(created), formatSize(size), accountName(by), summary]
}

export const log: Action<{ limit?: number; trash?: boolean }> = async (terminal, [project = ''], options) => {
  const { client } = await connection(terminal, options)
  const { id } = await client.projects.get(project)
  const rows: string[][] = []
  const load = (page: object) => client.projects.versions(id, { ...page, removed: options.trash })
  for await (const versions of pagesOf(load, options.limit)) {
    terminal.printAll(
      versions.map((version) => ({ ...version, current: version.current ?? false })),
      () => [],
    )
    rows.push(...versions.map(versionRow))
  }
  const heading = ['VERSION', '', 'PUSHED', 'SIZE', 'BY', 'MESSAGE']
  if (rows.length > 0) terminal.print(undefined, ...formatTable([heading, ...rows]))
  else if (!terminal.json) terminal.note(options.trash ? 'No version is in the trash.' : 'There are no versions.')
}

export const diff: Action = async (terminal, [from = '', to = ''], options) => {
  const { client } = await connection(terminal, options)
  let isEqual = true
  for await (const { path, change } of client.projects.diff(from, to)) {
    terminal.print({ path, change }, `${change.padEnd(7)}  ${path}`)
    isEqual = false
  }
  if (isEqual && !terminal.json) terminal.note('No file differs.')
}
