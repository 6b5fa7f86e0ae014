import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import type { Version } from '#client'
import { addressOf, formatBriefly, formatDate, formatSize, safeName } from '../../format.ts'
import { useAction } from '../../hooks/use-action.ts'
import { useRows } from '../../hooks/use-rows.ts'
import { useObservable } from '../../observable.ts'
import { canWrite, isOwner, versionHref, versionSource } from '../../projects/source.ts'
import { pathDownload } from '../../transfers/download-job.ts'
import { showDialog } from '../../ui/dialog.tsx'
import { IconButton, ToolbarButton } from '../../ui/icon.tsx'
import { ErrorMessage, focusTitle } from '../../ui/layout.tsx'
import { RowList } from '../../ui/row-list.tsx'
import { Changes } from './changes.tsx'
import type { ProjectProps } from './project-props.ts'
import { PromoteDialog, RemoveDialog, restore, ShareVersionDialog } from './version-dialogs.tsx'

export function HistoryTab({ workspace, project }: ProjectProps): JSX.Element {
  const { client, revision } = workspace
  const rows = useRows((options) => client.projects.versions(project.id, options), [useObservable(revision)])
  const props = { workspace, project }
  return (
    <>
      {canWrite(project) && project.version !== undefined && project.versions > 1 && (
        <div class="toolbar">
          <p class="hint">Newest first. A rollback returns to the version that was current before.</p>
          <ToolbarButton icon="undo" label="Roll back" onClick={() => showDialog(<PromoteDialog {...props} />)} />
        </div>
      )}
      <section class="stored history" aria-label="Versions">
        <RowList rows={rows} empty="There are no versions yet.">
          {(version) => <VersionRow key={version.version} {...props} version={version} />}
        </RowList>
      </section>
      {isOwner(project) && <RemovedVersions {...props} />}
    </>
  )
}

const pushedBy = ({ by, created }: Version): string => `${addressOf(by)} · ${formatBriefly(created)}`

function VersionRow({ version, ...props }: ProjectProps & { version: Version }): JSX.Element {
  const { workspace, project } = props
  const { client, transfers } = workspace
  const [isOpen, setIsOpen] = useState(false)
  const { version: number, current, draft, message, size } = version
  const of = `version ${number}`
  const opens = (dialog: JSX.Element) => (): void => showDialog(dialog)
  const download = (): void => transfers.add([pathDownload(versionSource(client, project, version), [], 'folder')])

  return (
    <li>
      <div class="grow">
        <p class="name">
          <a href={versionHref(project, number)}>Version {number}</a>
          {current && <span class="badge public">Current</span>}
          {draft && <span class="badge">Draft</span>}
        </p>
        {message && <p class="message">{safeName(message.replace(/\s+/g, ' '))}</p>}
        <p class="status">
          {pushedBy(version)} · {formatSize(size)}
        </p>
      </div>
      <div class="row-tools">
        <button
          type="button"
          class="small"
          aria-label={`Changes: ${of}`}
          aria-expanded={isOpen}
          onClick={() => setIsOpen(!isOpen)}
        >
          Changes
        </button>
        {client.features.gateway && (
          <>
            <IconButton icon="down" action="Download zip" of={of} onClick={download} />
            <IconButton
              icon="share"
              action="Share"
              of={of}
              onClick={opens(<ShareVersionDialog {...props} version={number} path={[]} />)}
            />
          </>
        )}
        {canWrite(project) && !current && (
          <IconButton
            icon="promote"
            action="Make current"
            of={of}
            onClick={opens(<PromoteDialog {...props} version={number} />)}
          />
        )}
        {isOwner(project) && !current && (
          <IconButton
            icon="remove"
            action="Remove"
            of={of}
            onClick={opens(<RemoveDialog {...props} version={number} />)}
          />
        )}
      </div>
      {isOpen && <Changes {...props} version={number} />}
    </li>
  )
}

function RemovedVersions(props: ProjectProps): JSX.Element | null {
  const { client, revision } = props.workspace
  const rows = useRows(
    (options) => client.projects.versions(props.project.id, { ...options, removed: true }),
    [useObservable(revision)],
  )
  const { busy, problem, run } = useAction()
  if (!rows.value?.length && !rows.problem) return null
  return (
    <section class="stored" aria-labelledby="removed">
      <h2 id="removed">In the trash</h2>
      <ErrorMessage text={problem} />
      <RowList rows={rows}>
        {(version) => (
          <li key={version.version}>
            <div class="grow">
              <p class="name">Version {version.version}</p>
              <p class="status">
                {pushedBy(version)}
                {version.erased && ` · Erased by ${formatDate(version.erased)}`}
              </p>
            </div>
            <button
              type="button"
              class="small"
              aria-label={`Restore: version ${version.version}`}
              aria-disabled={busy}
              onClick={() =>
                run(() => restore(props, version.version).then(focusTitle), `Restore version ${version.version}`)
              }
            >
              Restore
            </button>
          </li>
        )}
      </RowList>
    </section>
  )
}
