import type { JSX } from 'preact'
import type { Preview } from '../../content/preview.ts'
import { canOpen, itemSource, joinUrl } from '../../content/source.ts'
import { formatSize } from '../../format.ts'
import { itemDownload, pathDownload } from '../../transfers/download-job.ts'
import { copy } from '../../ui/copy.tsx'
import { showDialog } from '../../ui/dialog.tsx'
import { Icon, ToolbarButton } from '../../ui/icon.tsx'
import { type ItemProps, RemoveDialog, RenameDialog, ShareItemDialog } from './item-dialogs.tsx'
import { VisibilityButton } from './visibility.tsx'

export function ItemToolbar({
  path,
  preview,
  ...props
}: ItemProps & { path: string[]; preview?: Preview }): JSX.Element {
  const { workspace, item } = props
  const { client, transfers } = workspace
  const isRoot = path.length === 0
  const isFolder = isRoot ? canOpen(client, item) && item.kind === 'folder' : preview?.as === 'folder'
  const url = item.url && joinUrl(item.url, path)
  const download = (): void =>
    transfers.add([
      isRoot ? itemDownload(client, item) : pathDownload(itemSource(client, item), path, isFolder ? 'folder' : 'file'),
    ])

  return (
    <div class="toolbar">
      <VisibilityButton {...props} />
      <p class="status grow">{preview && 'size' in preview && formatSize(preview.size)}</p>
      <div class="actions">
        {(isRoot || (preview && preview.as !== 'symlink')) && (
          <ToolbarButton icon="down" label={isFolder ? 'Download zip' : 'Download'} onClick={download} />
        )}
        {url && (
          <>
            <ToolbarButton icon="link" label="Copy link" onClick={() => copy('link', url)} />
            <a class="button small" href={url} target="_blank" rel="noreferrer">
              <Icon name="open" />
              Open
            </a>
          </>
        )}
        {isRoot && (
          <>
            <ToolbarButton icon="share" label="Share" onClick={() => showDialog(<ShareItemDialog {...props} />)} />
            <ToolbarButton icon="rename" label="Rename" onClick={() => showDialog(<RenameDialog {...props} />)} />
            <ToolbarButton
              icon="remove"
              label="Remove"
              onClick={() => showDialog(<RemoveDialog workspace={workspace} items={[item]} />)}
            />
          </>
        )}
      </div>
    </div>
  )
}
