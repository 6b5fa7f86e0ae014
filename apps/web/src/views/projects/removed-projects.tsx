import type { JSX } from 'preact'
import type { Project } from '#client'
import { hasCode } from '#client/internal'
import { explain } from '../../explain.ts'
import { formatBriefly, formatDate, formatSize, plural } from '../../format.ts'
import { useAction } from '../../hooks/use-action.ts'
import type { Rows } from '../../hooks/use-rows.ts'
import { Icon } from '../../ui/icon.tsx'
import { ErrorMessage, focusTitle } from '../../ui/layout.tsx'
import { RowList } from '../../ui/row-list.tsx'
import type { Workspace } from '../../workspace.ts'
import { restore } from './version-dialogs.tsx'

const describe = (error: unknown): string =>
  hasCode(error, 'conflict') ? 'Another project has this name now. Rename that one, then restore this.' : explain(error)

/** The projects on the Trash page. */
export function RemovedProjects({ workspace, rows }: { workspace: Workspace; rows: Rows<Project> }): JSX.Element {
  const { busy, problem, run } = useAction(describe)
  return (
    <section class="stored" aria-labelledby="removed-projects">
      <h2 id="removed-projects">Projects</h2>
      <ErrorMessage text={problem} />
      <RowList rows={rows}>
        {(project) => (
          <li key={project.id}>
            <Icon name={project.private ? 'private' : 'public'} />
            <div class="grow">
              <p class="name">{project.name}</p>
              <p class="status">
                {project.private ? 'Private' : 'Public'} · {plural(project.versions, 'version')} ·{' '}
                {formatSize(project.size)} · Removed: {formatBriefly(project.removed ?? 0)} · Erased by{' '}
                {formatDate(project.erased ?? 0)}
              </p>
            </div>
            <button
              type="button"
              class="small"
              aria-label={`Restore project: ${project.name}`}
              aria-disabled={busy}
              onClick={() => run(() => restore({ workspace, project }).then(focusTitle), `Restore ${project.name}`)}
            >
              Restore
            </button>
          </li>
        )}
      </RowList>
    </section>
  )
}
