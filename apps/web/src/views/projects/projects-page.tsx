import type { JSX } from 'preact'
import type { Project } from '#client'
import { addressOf, formatSize, plural } from '../../format.ts'
import { useRows } from '../../hooks/use-rows.ts'
import { useObservable } from '../../observable.ts'
import { isOwner, projectHref } from '../../projects/source.ts'
import type { Picked } from '../../transfers/picked.ts'
import { showDialog } from '../../ui/dialog.tsx'
import { Emblem } from '../../ui/icon.tsx'
import { PageHead } from '../../ui/layout.tsx'
import { RowList } from '../../ui/row-list.tsx'
import { DropZone } from '../files/drop-zone.tsx'
import { Usage } from '../files/usage.tsx'
import { VisibilityBadge } from '../item/visibility.tsx'
import type { PageProps } from '../page-props.ts'
import { NewProjectDialog } from './new-project-dialog.tsx'

export function ProjectsPage({ workspace, user }: Pick<PageProps, 'workspace' | 'user'>): JSX.Element {
  const { client, revision, notify } = workspace
  const rows = useRows((options) => client.projects.list(options), [useObservable(revision)])
  const shared = rows.value?.filter((project) => !isOwner(project)) ?? []

  function create([folder, ...others]: Picked[]): void {
    if (folder && !folder.file && others.length === 0)
      showDialog(<NewProjectDialog workspace={workspace} folder={folder} />)
    else if (folder) notify('A project starts from one folder. Put these in a folder, and drop that.')
  }

  return (
    <>
      <PageHead title="Projects" aside={<Usage account={user.account} />} />
      <DropZone what="a folder to start a project" foldersOnly onPick={create}>
        <p class="hint">A project keeps each version of a folder, and stores only what changed.</p>
      </DropZone>
      <section class="stored projects" aria-label="Your projects">
        <RowList rows={{ ...rows, value: rows.value?.filter(isOwner) }} empty="You have no projects yet.">
          {(project) => <ProjectRow key={project.id} project={project} />}
        </RowList>
      </section>
      {shared.length > 0 && (
        <section class="stored projects" aria-labelledby="shared">
          <h2 id="shared">Shared with me</h2>
          <ul class="panel">
            {shared.map((project) => (
              <ProjectRow key={project.id} project={project} />
            ))}
          </ul>
        </section>
      )}
    </>
  )
}

/** A member pays nothing, so their summary has the owner in place of the size. */
export function summaryOf(project: Project): string {
  const { version, versions, size, owner, role } = project
  const history = version === undefined ? 'No current version' : `Version ${version}`
  const rest = isOwner(project)
    ? [`${plural(versions, 'version')} kept`, formatSize(size)]
    : [`From ${addressOf(owner)}`, `You can ${role}`]
  return [history, ...rest].join(' · ')
}

function ProjectRow({ project }: { project: Project }): JSX.Element {
  return (
    <li>
      <Emblem name="versions" />
      <div class="grow">
        <p class="name">
          <a href={projectHref(project)}>{project.name}</a>
        </p>
        <p class="status">{summaryOf(project)}</p>
      </div>
      <VisibilityBadge isPrivate={project.private} />
    </li>
  )
}
