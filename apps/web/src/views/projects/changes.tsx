import { Fragment, type JSX } from 'preact'
import type { Client, FileChange, Project } from '#client'
import { rowsOf } from '#client/internal'
import { safeName } from '../../format.ts'
import { useLoaded } from '../../hooks/use-loaded.ts'
import { referenceOf, versionHref } from '../../projects/source.ts'
import { LoadError } from '../../ui/layout.tsx'
import type { ProjectProps } from './project-props.ts'

const MAX_CHANGES = 200
const LABELS = { added: 'Added', changed: 'Changed', removed: 'Removed' }

interface Comparison {
  /** The newest earlier version that is no draft, if one is kept. */
  base?: number
  changes: FileChange[]
  hasMore?: true
}

async function compare(client: Client, project: Project, version: number, signal: AbortSignal): Promise<Comparison> {
  let base: number | undefined
  for await (const other of rowsOf((page) => client.projects.versions(project.id, { ...page, signal }))) {
    if (other.version >= version || other.draft) continue
    base = other.version
    break
  }
  const from = base === undefined ? undefined : referenceOf(project, base)
  const changes: FileChange[] = []
  for await (const change of client.projects.diff(from, referenceOf(project, version), { signal })) {
    if (changes.length === MAX_CHANGES) return { base, changes, hasMore: true }
    changes.push(change)
  }
  return { base, changes: changes.sort((a, b) => a.path.localeCompare(b.path, undefined, { numeric: true })) }
}

/** The files that a version has added, changed and removed. */
export function Changes({ workspace, project, version }: ProjectProps & { version: number }): JSX.Element {
  const { value, problem, reload } = useLoaded(
    (signal) => compare(workspace.client, project, version, signal),
    [project.versions],
  )
  const { base, changes = [], hasMore } = value ?? {}
  const summary =
    base === undefined
      ? 'There is no earlier version to compare with.'
      : `Compared with version ${base}${changes.length > 0 ? ':' : ', no file differs.'}`
  return (
    <section class="changes" aria-label={`Changes in version ${version}`}>
      <LoadError text={problem} onRetry={reload} />
      {!problem && <p class="status">{value ? summary : 'Comparing…'}</p>}
      {changes.length > 0 && (
        <dl>
          {changes.map(({ path, change }) => (
            <Fragment key={`${change} ${path}`}>
              <dt class={change}>{LABELS[change]}</dt>
              <dd>
                <a href={versionHref(project, change === 'removed' && base ? base : version, path.split('/'))}>
                  {safeName(path)}
                </a>
              </dd>
            </Fragment>
          ))}
        </dl>
      )}
      {hasMore && (
        <p class="status">
          These are the first {MAX_CHANGES}. <code>carport project diff</code> lists all.
        </p>
      )}
    </section>
  )
}
