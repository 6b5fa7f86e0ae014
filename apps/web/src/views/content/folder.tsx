import type { JSX } from 'preact'
import type { FolderEntry } from '#client'
import { formatSize, safeName } from '../../format.ts'
import { useLoaded } from '../../hooks/use-loaded.ts'
import { useRowCount } from '../../hooks/use-rows.ts'
import { Icon, IconButton } from '../../ui/icon.tsx'
import { RowList } from '../../ui/row-list.tsx'

interface Props {
  list(): AsyncGenerator<FolderEntry>
  hrefOf(name: string): string
  onDownload(name: string, type: 'file' | 'folder'): void
  onDelete?(name: string): void
}

const STEP = 200
const byName = new Intl.Collator(undefined, { numeric: true })
const inOrder = (a: FolderEntry, b: FolderEntry): number =>
  Number(b.type === 'folder') - Number(a.type === 'folder') || byName.compare(a.name, b.name)

export function Folder({ list, hrefOf, onDownload, onDelete }: Props): JSX.Element {
  const [wanted, setWanted] = useRowCount(STEP)
  const { value, ...loading } = useLoaded(async () => {
    const entries: FolderEntry[] = []
    for await (const entry of list()) {
      if (entries.length === wanted) return { entries, hasMore: true }
      entries.push(entry)
    }
    // A longer folder stays in stored order, or each Show more would rearrange its rows.
    return { entries: wanted === STEP ? entries.sort(inOrder) : entries, hasMore: false }
  }, [wanted])
  // Each load starts from the first entry, so doubling keeps the total within twice what is shown.
  const more = value?.hasMore ? () => setWanted(2 * value.entries.length) : undefined

  return (
    <section class="stored entries" aria-label="Contents">
      <RowList rows={{ ...loading, value: value?.entries, more }} empty="This folder is empty.">
        {({ name, type, size }) => (
          <li key={name}>
            <p class="name grow">
              <Icon name={type === 'folder' ? 'folder' : type === 'symlink' ? 'link' : 'file'} />
              {type === 'other' ? <span>{safeName(name)}</span> : <a href={hrefOf(name)}>{safeName(name)}</a>}
            </p>
            {size !== undefined && <p class="status">{formatSize(size)}</p>}
            {(type === 'file' || type === 'folder') && (
              <IconButton icon="down" action="Download" of={safeName(name)} onClick={() => onDownload(name, type)} />
            )}
            {onDelete && (
              <IconButton icon="remove" action="Delete" of={safeName(name)} onClick={() => onDelete(name)} />
            )}
          </li>
        )}
      </RowList>
    </section>
  )
}
