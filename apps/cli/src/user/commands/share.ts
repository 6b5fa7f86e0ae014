import type { Client, PageOptions, Reference } from '#client'
import { findProjectId, formatReference, paging, parseItem, rowsOf, type Session } from '#client/internal'
import { type Connection, connection } from '../connection.ts'
import { Failure } from '../failure.ts'
import { formatTime } from '../format.ts'
import { itemOrProject } from '../item-or-project.ts'
import { linkOf } from '../items.ts'
import type { Action } from '../run.ts'
import type { Terminal } from '../terminal.ts'
import { parseDuration } from '../values.ts'

type Subject = { link: string; reference?: undefined } | { link?: undefined; reference: Reference }
type Listed = [link: { id: string; expires: number }, opens: string]

const row = (id: string, until: string, item: string): string => `${id.padEnd(32)}  ${until.padEnd(16)}  ${item}`

function subjectOf({ client, session }: Connection, text: string): Promise<Subject> {
  const asItem = async (): Promise<Subject> => ({ link: await linkOf(client, text) })
  if (!('name' in parseItem(text))) return asItem()
  return itemOrProject(session, text, asItem, async (reference) => ({ reference }))
}

async function* itemLinks(client: Client, link?: string): AsyncGenerator<Listed> {
  for await (const one of rowsOf((page) => client.shares({ ...page, link }))) yield [one, one.name ?? String(one.link)]
}

async function* projectLinks(session: Session, reference?: Reference): AsyncGenerator<Listed> {
  const project = reference && { project: await findProjectId(session, reference) }
  const load = (page: PageOptions) => session.call({ can: 'project/shares', ...project, ...paging(page) }, 'ok/links')
  for await (const { name, project: _, ...one } of rowsOf(load)) {
    const opens = formatReference({ name, version: one.version ?? 'current', path: one.path ? [one.path] : [] })
    yield [Object.assign(one, { project: name }), opens]
  }
}

async function listShares(terminal: Terminal, { client, session }: Connection, subject?: Subject): Promise<void> {
  const lists = [
    ...(subject?.reference ? [] : [itemLinks(client, subject?.link)]),
    ...(subject?.link || !session.offers('project/shares') ? [] : [projectLinks(session, subject?.reference)]),
  ]
  let shown = 0
  for (const list of lists) {
    for await (const [link, opens] of list) {
      if (shown++ === 0) terminal.print(undefined, row('ID', 'UNTIL', 'ITEM'))
      terminal.print(link, row(link.id, formatTime(link.expires), opens))
    }
  }
  if (shown === 0 && !terminal.json) terminal.note('There are no open share links.')
}

export const share: Action<{ lifetime?: string; list?: boolean }> = async (terminal, [item], options) => {
  const lifetime = parseDuration('--lifetime', options.lifetime)
  if (item === undefined && !options.list) throw new Failure('usage', 'Give an item to share, or --list.')
  if (options.list && lifetime !== undefined) throw new Failure('usage', '--lifetime does not go with --list.')
  const connected = await connection(terminal, options)
  const subject = item === undefined ? undefined : await subjectOf(connected, item)
  if (subject === undefined || options.list) return listShares(terminal, connected, subject)

  const [{ client }, { link, reference }] = [connected, subject]
  const { id, url, expires } = await (reference
    ? client.projects.share(formatReference(reference), { lifetime })
    : client.share(link, { lifetime }))
  const version = typeof reference?.version === 'number' ? reference.version : undefined
  const path = reference?.path.join('/') || undefined
  terminal.print({ id, url, expires, link, project: reference?.name, version, path }, url)
  if (terminal.json) return
  const what = !reference ? 'the item' : version ? 'that version' : 'whichever version is current'
  terminal.note(
    `Whoever has this link can read ${what} until ${formatTime(expires)}. It is not shown again.`,
    `To end it sooner: carport revoke ${id}`,
  )
}
