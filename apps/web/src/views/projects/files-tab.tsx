// One version of a project: a folder's listing, or a file's preview.
import type { JSX } from 'preact'
import type { Version } from '#client'
import { loadPreview, type Preview } from '../../content/preview.ts'
import { formatSize, safeName } from '../../format.ts'
import { useLoaded } from '../../hooks/use-loaded.ts'
import { canWrite, projectHref, referenceOf, versionHref, versionSource } from '../../projects/source.ts'
import { pathDownload } from '../../transfers/download-job.ts'
import { showDialog } from '../../ui/dialog.tsx'
import { ToolbarButton } from '../../ui/icon.tsx'
import { LoadError } from '../../ui/layout.tsx'
import { Breadcrumbs, ContentView } from '../content/content-view.tsx'
import { NoPreview } from '../content/file-preview.tsx'
import { chooseFiles, DropZone } from '../files/drop-zone.tsx'
import type { TabProps } from './project-props.ts'
import { DeleteDialog, PushDialog } from './push-dialogs.tsx'
import { PromoteDialog, ShareVersionDialog } from './version-dialogs.tsx'

export function FilesTab({ path: [wanted = 'current', ...path], ...props }: TabProps): JSX.Element {
  const { workspace, project } = props
  const number = wanted === 'current' ? project.version : /^[1-9]\d{0,8}$/.test(wanted) ? Number(wanted) : undefined
  async function load(signal: AbortSignal): Promise<{ number?: number; version?: Version }> {
    if (number === undefined) return {}
    const { items } = await workspace.client.projects.versions(referenceOf(project, number), { signal })
    return { number, version: items[0] }
  }
  const { value, problem, reload } = useLoaded(load, [number, project.versions])

  if (problem) return <LoadError text={problem} onRetry={reload} />
  if (!value || value.number !== number) return <p class="empty">Loading…</p>
  if (value.version) return <Browser key={[number, ...path].join('/')} {...props} version={value.version} path={path} />
  const isEmpty = wanted === 'current'
  return (
    <>
      {isEmpty && canWrite(project) && <UploadZone {...props} path={[]} />}
      <p class="empty">
        {isEmpty ? 'This project has no current version yet.' : 'This version does not exist, or it was removed.'}{' '}
        {project.versions > 0 && <a href={projectHref(project, 'history')}>See the history</a>}
      </p>
    </>
  )
}

function UploadZone(props: TabProps): JSX.Element {
  return (
    <DropZone what="files or a folder" onPick={(picked) => showDialog(<PushDialog {...props} picked={picked} />)}>
      <p class="hint">They make a new version. Earlier versions stay as they are.</p>
    </DropZone>
  )
}

type BrowserProps = TabProps & { version: Version }

function Browser({ version, ...props }: BrowserProps): JSX.Element {
  const { workspace, project, path } = props
  const { client, transfers } = workspace
  const source = versionSource(client, project, version)
  const hasGateway = client.features.gateway !== undefined
  const preview = useLoaded(async (signal) => (hasGateway ? loadPreview(source, path, signal) : undefined))
  const isCurrent = version.version === project.version
  const isEditable = isCurrent && canWrite(project)
  const askToDelete = (name: string): void => showDialog(<DeleteDialog {...props} path={[...path, name]} />)

  return (
    <>
      {!isCurrent && (
        <p class="notice">
          This is {version.draft ? 'draft' : 'version'} {version.version}, which is not current.{' '}
          {project.version !== undefined && (
            <a href={versionHref(project, project.version)}>Open the current version</a>
          )}
        </p>
      )}
      <Toolbar {...props} version={version} preview={preview.value} />
      {hasGateway ? (
        <ContentView
          source={source}
          path={path}
          preview={preview}
          transfers={transfers}
          onDelete={isEditable ? askToDelete : undefined}
        />
      ) : (
        <NoPreview text="This Carport has its gateway off, so files cannot be shown here. Use “carport pull” to get them." />
      )}
      {isEditable && (path.length === 0 || preview.value?.as === 'folder') && <UploadZone {...props} />}
    </>
  )
}

function Toolbar({ version, preview, ...props }: BrowserProps & { preview?: Preview }): JSX.Element {
  const { workspace, project, path } = props
  const source = versionSource(workspace.client, project, version)
  const [isRoot, isFolder] = [path.length === 0, preview?.as === 'folder']
  const isCurrent = version.version === project.version
  const size = isRoot ? version.size : preview && 'size' in preview ? preview.size : undefined
  const download = (): void => workspace.transfers.add([pathDownload(source, path, isFolder ? 'folder' : 'file')])
  const opens = (dialog: JSX.Element) => (): void => showDialog(dialog)

  return (
    <div class="toolbar">
      <div class="place grow">
        <Breadcrumbs source={source} path={path} />
        <h2>{safeName(path.at(-1) ?? source.name)}</h2>
        {size !== undefined && <p class="status">{formatSize(size)}</p>}
      </div>
      <div class="actions">
        {canWrite(project) && isCurrent && isFolder && (
          <ToolbarButton icon="up" label="Upload files" onClick={chooseFiles} />
        )}
        {preview && preview.as !== 'symlink' && (
          <ToolbarButton icon="down" label={isFolder ? 'Download zip' : 'Download'} onClick={download} />
        )}
        {preview && (
          <ToolbarButton
            icon="share"
            label="Share"
            onClick={opens(<ShareVersionDialog {...props} version={version.version} />)}
          />
        )}
        {canWrite(project) && !isCurrent && (
          <ToolbarButton
            icon="promote"
            label="Make current"
            onClick={opens(<PromoteDialog {...props} version={version.version} />)}
          />
        )}
        {canWrite(project) && isCurrent && !isRoot && preview && (
          <ToolbarButton icon="remove" label="Delete" onClick={opens(<DeleteDialog {...props} />)} />
        )}
      </div>
    </div>
  )
}
