import type { JSX } from 'preact'
import type { Project } from '#client'
import { hasCode } from '#client/internal'
import { isProjectId } from '#protocol'
import { useLoaded } from '../../hooks/use-loaded.ts'
import { useObservable } from '../../observable.ts'
import { isOwner, projectHref, type Tab } from '../../projects/source.ts'
import { LoadError, Title } from '../../ui/layout.tsx'
import type { Workspace } from '../../workspace.ts'
import { VisibilityBadge } from '../item/visibility.tsx'
import { AddressTab } from './address-tab.tsx'
import { FilesTab } from './files-tab.tsx'
import { HistoryTab } from './history-tab.tsx'
import { MembersTab } from './members-tab.tsx'
import type { TabProps } from './project-props.ts'
import { summaryOf } from './projects-page.tsx'
import { SettingsTab } from './settings-tab.tsx'

const TABS: { name: Tab; title: string; View(props: TabProps): JSX.Element; ownerOnly?: true }[] = [
  { name: 'files', title: 'Browse', View: FilesTab },
  { name: 'history', title: 'History', View: HistoryTab },
  { name: 'address', title: 'Address', View: AddressTab },
  { name: 'members', title: 'Members', View: MembersTab },
  { name: 'settings', title: 'Settings', View: SettingsTab, ownerOnly: true },
]

const GONE = 'There is no such project. It may have been removed, or it is not shared with you.'

interface Props {
  workspace: Workspace
  id: string
  path: string[]
}

export function ProjectPage({ workspace, id, path: [tabName = 'files', ...path] }: Props): JSX.Element {
  // A project that is gone is a value and not an error, since an error would leave the last value on the screen.
  async function load(signal: AbortSignal): Promise<Project | 'gone'> {
    if (!isProjectId(id)) return 'gone'
    try {
      const found = await workspace.client.projects.get(id, { signal })
      return found.removed ? 'gone' : found
    } catch (error) {
      if (hasCode(error, 'not-found')) return 'gone'
      throw error
    }
  }
  const { value, problem, reload } = useLoaded(load, [useObservable(workspace.revision)])
  const project = value === 'gone' ? undefined : value
  const tabs = TABS.filter(({ ownerOnly }) => project && (!ownerOnly || isOwner(project)))
  const open = tabs.find(({ name }) => name === tabName) ?? tabs[0]

  return (
    <>
      <div>
        <nav class="crumbs" aria-label="Pages above">
          <a href="#projects">Projects</a>
        </nav>
        {value === 'gone' && <Title>Project not found</Title>}
        {project && (
          <div class="project-head">
            {/* The tab's title stays in the browser's history after a sign-out. */}
            <Title tab={project.private ? 'Private project' : project.name}>{project.name}</Title>
            <VisibilityBadge isPrivate={project.private} />
            <p class="status">{summaryOf(project)}</p>
          </div>
        )}
      </div>
      <LoadError text={problem} onRetry={reload} />
      {value === 'gone' && <p class="lede">{GONE}</p>}
      {!value && !problem && <p class="loading">Loading…</p>}
      {project && open && (
        <>
          <nav class="tabs" aria-label="Project">
            {tabs.map(({ name, title }) => (
              <a key={name} href={projectHref(project, name)} aria-current={name === open.name && 'page'}>
                {title}
              </a>
            ))}
          </nav>
          <open.View workspace={workspace} project={project} path={path} />
        </>
      )}
    </>
  )
}
