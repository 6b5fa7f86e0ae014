import { type Client, type ProjectChanges, parseReference, type Version } from '#client'
import { isProjectName, printable } from '#protocol'
import { duration } from '#server/values'
import { connection } from '../../connection.ts'
import { Failure } from '../../failure.ts'
import { plural } from '../../format.ts'
import { type Action, report } from '../../run.ts'
import type { Terminal } from '../../terminal.ts'

function printCurrent(terminal: Terminal, reference: string, { version, root }: Version): void {
  const { name } = parseReference(reference)
  terminal.print({ project: name, version, root }, `Version ${version} of ${name} is now current.`)
}

export const promote: Action = async (terminal, [reference = ''], options) => {
  const { client } = await connection(terminal, options)
  printCurrent(terminal, reference, await client.projects.promote(reference))
}

export const rollback: Action = async (terminal, [reference = ''], options) => {
  const { client } = await connection(terminal, options)
  printCurrent(terminal, reference, await client.projects.rollback(reference))
}

interface SetOptions {
  name?: string
  public?: boolean
  private?: boolean
  keep?: string
}

function parseKeep(text: string | undefined): ProjectChanges {
  if (text === undefined) return {}
  if (text === 'all') return { keepCount: 0 }
  if (/^[1-9]\d{0,8}$/.test(text)) return { keepCount: Number(text) }
  const keepAge = duration.parse(text)
  if (keepAge) return { keepAge }
  throw new Failure('usage', `--keep must be a count such as 30, a time such as 90d, or "all", not "${text}".`)
}

export const set: Action<SetOptions> = async (terminal, [reference = ''], options) => {
  const { name, keep } = options
  if (options.public && options.private) throw new Failure('usage', 'Give --public or --private, not both.')
  const hidden = options.public ? false : options.private
  if ([name, keep, hidden].every((value) => value === undefined))
    throw new Failure('usage', 'Give --name, --public, --private or --keep.')
  if (name !== undefined && !isProjectName(name))
    throw new Failure('usage', `A name has 1 to 63 small letters, digits and hyphens, unlike "${printable(name)}".`)
  const changes = { name, private: hidden, ...parseKeep(keep?.trim()) }
  const { client } = await connection(terminal, options)
  const before = await client.projects.get(reference)
  const { name: project, ...after } = await client.projects.update(before.id, changes)
  const dropped = before.versions - after.versions
  terminal.print(
    { project, ...after, private: after.private ?? false },
    ...(name === undefined ? [] : [`Renamed ${before.name} to ${project}.`]),
    ...(hidden ? [`${project} is private.`] : []),
    ...(keep === undefined ? [] : [`${project} keeps ${describeKeep(changes, keep)}.`]),
    ...(dropped > 0 ? [`Moved ${plural(dropped, 'version')} to the trash.`] : []),
    ...(options.public && after.url ? [after.url] : []),
  )
  if (options.public) terminal.note(`${project} is public: anyone can read its ${plural(after.versions, 'version')}.`)
}

function describeKeep({ keepCount, keepAge }: ProjectChanges, text: string): string {
  if (keepAge) return `its versions for ${text}`
  return keepCount ? `its last ${plural(keepCount, 'version')}` : 'all versions'
}

/** A failure does not stop the references after it. */
function forEachReference(change: (client: Client, reference: string) => Promise<string>, field: string): Action {
  return async (terminal, references, options) => {
    const parsed = references.map((text) => ({ text, ...parseReference(text) }))
    const { client } = await connection(terminal, options)
    for (const { text, name, version } of parsed) {
      await change(client, text).then(
        (line) => terminal.print({ project: name, version, [field]: true }, line),
        (error) => report(terminal, error, { reference: text }),
      )
    }
  }
}

export const rm = forEachReference(async ({ projects }, reference) => {
  await projects.remove(reference)
  return `Moved ${reference} to the trash. To undo it: carport project restore ${reference}`
}, 'removed')

export const restore = forEachReference(async ({ projects }, reference) => {
  await projects.restore(reference)
  return `Restored ${reference}`
}, 'restored')
