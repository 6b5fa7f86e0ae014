import type { JSX } from 'preact'
import { useRef, useState } from 'preact/hooks'
import type { Item } from '#client'
import { LIMITS, SECOND } from '#protocol'
import type { Listing } from '../../items/listing.ts'
import { useObservable } from '../../observable.ts'
import { showDialog } from '../../ui/dialog.tsx'
import { Icon } from '../../ui/icon.tsx'
import { LoadError } from '../../ui/layout.tsx'
import type { Workspace } from '../../workspace.ts'
import { RemoveDialog } from '../item/item-dialogs.tsx'
import { FileRow } from './file-row.tsx'

const cidOf = ({ link }: Item): string => String(link)

export function FileList({ workspace }: { workspace: Workspace }): JSX.Element {
  const { listing, transfers, reload } = workspace
  const { page, cursors, search, problem } = useObservable(listing.state)
  const uploading = new Set(useObservable(transfers.list).map(({ job }) => job.link))
  const [checked, setChecked] = useState<ReadonlySet<string>>(new Set())
  const items = page?.items.filter((item) => item.status === 'ok' || !uploading.has(cidOf(item))) ?? []
  // Only what is visible can be selected, so nothing is removed unseen.
  const selected = items.filter((item) => checked.has(cidOf(item)))
  const select = (chosen: Item[]): void => setChecked(new Set(chosen.map(cidOf)))
  if (selected.length < checked.size) select(selected)

  return (
    <section aria-label="Stored files" class="stored">
      {(items.length > 0 || search) && (
        <div class="toolbar">
          <Search listing={listing} />
          {selected.length > 0 && (
            <button
              type="button"
              class="small danger"
              onClick={() => showDialog(<RemoveDialog workspace={workspace} items={selected} />)}
            >
              Remove {selected.length} selected
            </button>
          )}
        </div>
      )}
      <LoadError text={problem} onRetry={reload} />
      {items.length > 0 ? (
        <div class="panel">
          <table>
            <thead>
              <tr>
                <td class="tick">
                  <label>
                    <input
                      type="checkbox"
                      checked={selected.length === items.length}
                      indeterminate={selected.length > 0 && selected.length < items.length}
                      onChange={({ currentTarget }) => select(currentTarget.checked ? items : [])}
                    />
                    <span class="unseen">Select all on this page</span>
                  </label>
                </td>
                <th scope="col">Name and CID</th>
                <th scope="col" class="access">
                  Visibility
                </th>
                <th scope="col" class="size">
                  Size
                </th>
                <th scope="col" class="date">
                  Added
                </th>
                <th scope="col" class="tools">
                  <span class="unseen">Actions</span>
                </th>
              </tr>
            </thead>
            <tbody>
              {items.map((item) => (
                <FileRow
                  key={`${item.with} ${item.link}`}
                  workspace={workspace}
                  item={item}
                  isSelected={selected.includes(item)}
                  onSelect={(on) =>
                    select(on ? [...selected, item] : selected.filter((one) => cidOf(one) !== cidOf(item)))
                  }
                />
              ))}
            </tbody>
          </table>
        </div>
      ) : (
        !problem && (
          <p class="empty" aria-live="polite">
            {!page ? 'Loading…' : search ? `No name matches “${search}”.` : 'Nothing is stored yet.'}
          </p>
        )
      )}
      {(cursors.length > 0 || page?.cursor) && (
        <nav class="pager" aria-label="More files">
          <button type="button" class="small" aria-disabled={cursors.length === 0} onClick={() => listing.newer()}>
            Newer
          </button>
          <span aria-live="polite">Page {cursors.length + 1}</span>
          <button type="button" class="small" aria-disabled={!page?.cursor} onClick={() => listing.older()}>
            Older
          </button>
        </nav>
      )}
    </section>
  )
}

function Search({ listing }: { listing: Listing }): JSX.Element {
  const [typed, setTyped] = useState(listing.state.value.search)
  const pause = useRef<ReturnType<typeof setTimeout>>(undefined)

  function type(text: string): void {
    setTyped(text)
    clearTimeout(pause.current)
    pause.current = setTimeout(() => listing.search(text.trim()), SECOND / 5)
  }

  return (
    <search class="search">
      <Icon name="search" />
      <input
        type="search"
        aria-label="Search by name"
        placeholder="Search by name"
        maxLength={LIMITS.nameCharacters}
        value={typed}
        onInput={({ currentTarget }) => type(currentTarget.value)}
      />
    </search>
  )
}
