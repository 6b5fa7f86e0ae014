import type { JSX } from 'preact'
import type { TrashItem } from '#protocol'
import { formatBriefly, formatDate, formatSize, nameOf } from '../format.ts'
import { useAction } from '../hooks/use-action.ts'
import { useRows } from '../hooks/use-rows.ts'
import { restoreItems } from '../items/removal.ts'
import { useObservable } from '../observable.ts'
import { readRows } from '../rows.ts'
import { Icon } from '../ui/icon.tsx'
import { ErrorMessage, focusTitle, PageHead } from '../ui/layout.tsx'
import { RowList } from '../ui/row-list.tsx'
import type { PageProps } from './page-props.ts'
import { RemovedProjects } from './projects/removed-projects.tsx'

export function TrashPage({ workspace }: PageProps): JSX.Element {
  const { client, revision } = workspace
  const rows = useRows((options) => client.trash(options), [useObservable(revision)])
  const projects = useRows((options) => client.projects.list({ ...options, removed: true }), [revision.value])
  const hasProjects = Boolean(projects.value?.length || projects.problem)
  const { busy, problem, run } = useAction()

  async function restore(item?: TrashItem): Promise<void> {
    const items = item ? [item] : (await readRows((options) => client.trash(options), Infinity)).items
    await restoreItems(workspace, items)
    focusTitle()
  }

  return (
    <>
      <PageHead
        title="Trash"
        aside={
          Boolean(rows.value?.length) && (
            <button type="button" aria-disabled={busy} onClick={() => run(() => restore(), 'Restore all')}>
              Restore all
            </button>
          )
        }
      >
        What you removed is served to no one and does not count against your quota. It is erased automatically. No
        device can empty the trash, so a stolen one cannot either.
      </PageHead>
      <ErrorMessage text={problem} />
      <RowList rows={rows} empty={hasProjects ? undefined : 'The trash is empty.'}>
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
              onClick={() => run(() => restore(item), `Restore ${nameOf(item)}`)}
            >
              Restore
            </button>
          </li>
        )}
      </RowList>
      {hasProjects && <RemovedProjects workspace={workspace} rows={projects} />}
    </>
  )
}
