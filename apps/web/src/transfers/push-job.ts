import { CarportError, type Client, type PathEntry, type Project, withoutIgnored } from '#client'
import { hasCode } from '#client/internal'
import { ExplainedError } from '../explain.ts'
import { formatSize, nameOfAll, safeName } from '../format.ts'
import { referenceOf } from '../projects/source.ts'
import type { Picked } from './picked.ts'
import type { Job } from './transfers.ts'

export interface Change {
  picked: Picked[]
  /** The folder of the project that they go to. */
  path: string[]
  /** Whether the one picked folder takes that folder's place. Otherwise all go into it, beside what it has. */
  replaces: boolean
  message?: string
}

const NAMED_PATHS = 3

async function entriesOf({ name, file, list }: Picked, replaces: boolean, signal: AbortSignal): Promise<PathEntry[]> {
  if (file) return [{ path: name, file }]
  const { entries } = await list(signal)
  return replaces ? entries : entries.map((entry) => ({ ...entry, path: entry.path ? `${name}/${entry.path}` : name }))
}

function leftOut(paths: string[]): string {
  const more = paths.length > NAMED_PATHS ? ` and ${(paths.length - NAMED_PATHS).toLocaleString()} more` : ''
  return paths.length > 0 ? ` Left out: ${safeName(paths.toSorted().slice(0, NAMED_PATHS).join(', '))}${more}.` : ''
}

/** Makes one version, by the ignore rules of `carport push`. */
export function pushJob(client: Client, project: Project, { picked, path, replaces, message }: Change): Job {
  const { id, name } = project
  return {
    name: `${nameOfAll(picked)} to ${name}`,
    direction: 'up',
    async run(options) {
      const { signal } = options
      const all = await Promise.all(picked.map((one) => entriesOf(one, replaces, signal)))
      const { entries, ignored } = await withoutIgnored(all.flat())
      if (!entries.some((entry) => entry.path))
        throw new CarportError('invalid', `There is nothing to upload.${leftOut(ignored)}`)

      async function push() {
        const isEmpty = (await client.projects.get(id, { signal })).version === undefined
        const terms = replaces ? {} : isEmpty ? { ifVersion: 0 } : { merge: true }
        return client.projects.push(entries, referenceOf(project, undefined, path), { ...options, ...terms, message })
      }
      // A merge conflicts with any push that overtakes it, so this browser's own take turns.
      const { version, sent, unchanged } = await navigator.locks
        .request(`carport.push.${id}`, { signal }, push)
        .catch(explained)
      const outcome = unchanged
        ? `Nothing changed: ${name} stays at version ${version}.`
        : `Made version ${version} of ${name}, sending ${formatSize(sent)}.`
      return outcome + leftOut(ignored)
    },
  }
}

function explained(error: unknown): never {
  if (hasCode(error, 'conflict'))
    throw new ExplainedError('Someone else made a version meanwhile. Retry to add this to theirs.')
  // The library's message has the bytes that are needed.
  throw hasCode(error, 'quota') ? new ExplainedError(error.message) : error
}
