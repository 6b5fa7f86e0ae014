import type { JSX } from 'preact'
import type { Item } from '#client'
import { formatBriefly, formatDate, formatSize, nameOf } from '../../format.ts'
import { hrefOf } from '../../route.ts'
import { itemDownload } from '../../transfers/download-job.ts'
import { copy } from '../../ui/copy.tsx'
import { showDialog } from '../../ui/dialog.tsx'
import { Icon, IconButton } from '../../ui/icon.tsx'
import type { Workspace } from '../../workspace.ts'
import { RemoveDialog, RenameDialog, ShareItemDialog } from '../item/item-dialogs.tsx'
import { VisibilityButton } from '../item/visibility.tsx'

interface Props {
  workspace: Workspace
  item: Item
  isSelected: boolean
  onSelect(on: boolean): void
}

export function FileRow({ workspace, item, isSelected, onSelect }: Props): JSX.Element {
  const { client, transfers } = workspace
  const { url, size, fileSize = size } = item
  const [name, isStored] = [nameOf(item), item.status === 'ok']
  const warning = isStored
    ? item.damaged && 'Damaged. Add it again to repair it.'
    : 'Not finished. Add it again to resume, or remove it.'
  return (
    <tr class={isSelected ? 'selected' : undefined}>
      <td class="tick">
        <label>
          <input
            type="checkbox"
            aria-label={`Select: ${name}`}
            checked={isSelected}
            onChange={({ currentTarget }) => onSelect(currentTarget.checked)}
          />
        </label>
      </td>
      <th scope="row">
        <p class="name" title={name}>
          <Icon name={item.kind ?? 'file'} />
          {isStored ? <a href={hrefOf('files', String(item.link))}>{name}</a> : <span>{name}</span>}
        </p>
        {warning ? <p class="warning">{warning}</p> : <p class="cid">{String(item.root ?? item.link)}</p>}
      </th>
      <td class="access">{isStored && <VisibilityButton workspace={workspace} item={item} />}</td>
      <td class="size">{fileSize === undefined ? '' : formatSize(fileSize)}</td>
      <td class="date">
        <time dateTime={new Date(item.added).toISOString()} title={formatDate(item.added)}>
          {formatBriefly(item.added)}
        </time>
      </td>
      <td class="tools">
        {isStored && (
          <>
            {url ? (
              <IconButton icon="link" action="Copy link" of={name} onClick={() => copy('link', url)} />
            ) : (
              <IconButton
                icon="share"
                action="Share"
                of={name}
                onClick={() => showDialog(<ShareItemDialog workspace={workspace} item={item} />)}
              />
            )}
            <IconButton
              icon="down"
              action="Download"
              of={name}
              onClick={() => transfers.add([itemDownload(client, item)])}
            />
            <IconButton
              icon="rename"
              action="Rename"
              of={name}
              onClick={() => showDialog(<RenameDialog workspace={workspace} item={item} />)}
            />
          </>
        )}
        <IconButton
          icon="remove"
          action="Remove"
          of={name}
          onClick={() => showDialog(<RemoveDialog workspace={workspace} items={[item]} />)}
        />
      </td>
    </tr>
  )
}
