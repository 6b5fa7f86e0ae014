import type { JSX } from 'preact'
import type { TrashItem } from '#protocol'
import { formatBriefly, formatDate, formatSize, nameOf } from '../format.ts'
import { useAction } from '../hooks/use-action.ts'
import { useRows } from '../hooks/use-rows.ts'
import { restoreItems } from '../items/removal.ts'
import { useObservable } from '../observable.ts'
import { readRows } from '../rows.ts'
import { notify } from '../toast.ts'
import { Icon } from '../ui/icon.tsx'
import { ErrorMessage, focusTitle, Title } from '../ui/layout.tsx'
import { RowList } from '../ui/row-list.tsx'
import type { Workspace } from '../workspace.ts'

export function Trash({ workspace: { client, revision, reload } }: { workspace: Workspace }): JSX.Element {
  const rows = useRows((options) => client.trash(options), [useObservable(revision)])
  const { busy, problem, run } = useAction()

  async function restore(item?: TrashItem): Promise<void> {
    const items = item ? [item] : (await readRows((options) => client.trash(options), Infinity)).items
    const news = await restoreItems(client, items).finally(reload)
    notify(news)
    focusTitle()
  }

  return (
    <>
      <div class="page-head">
        <div>
          <Title>Trash</Title>
          <p class="lede">
            What you removed is served to no one and takes none of your room. It is erased by itself; no device can
            empty the trash, so a stolen one cannot either.
          </p>
        </div>
        {Boolean(rows.value?.length) && (
          <button type="button" aria-disabled={busy} onClick={() => run(restore)}>
            Restore all
          </button>
        )}
      </div>
      <ErrorMessage text={problem} />
      <RowList rows={rows} empty="The trash is empty.">
        {(item) => (
          <li key={String(item.link)}>
            <Icon name={item.private ? 'private' : 'public'} />
            <div class="grow">
              <p class="name">{nameOf(item)}</p>
              <p class="status">
                {item.private ? 'Private' : 'Public'} · {formatSize(item.size)} · Removed: {formatBriefly(item.removed)}{' '}
                · Erased by {formatDate(item.erased)}
              </p>
            </div>
            <button
              type="button"
              class="small"
              aria-label={`Restore: ${nameOf(item)}`}
              aria-disabled={busy}
              onClick={() => run(() => restore(item))}
            >
              Restore
            </button>
          </li>
        )}
      </RowList>
    </>
  )
}
