import type { JSX } from 'preact'
import { useEffect } from 'preact/hooks'
import { CarportError, type Item } from '#client'
import { SECOND } from '#protocol'
import { formatSize, nameOf, safeName } from '../../format.ts'
import { useLoaded } from '../../hooks/use-loaded.ts'
import { loadPreview } from '../../items/preview.ts'
import { below, opens } from '../../items/stored-url.ts'
import { useObservable } from '../../observable.ts'
import { itemHref } from '../../route.ts'
import { downloadJob, type Inner } from '../../transfers/download-job.ts'
import { copy } from '../../ui/copy.tsx'
import { Icon, type IconName } from '../../ui/icon.tsx'
import { LoadError, Title } from '../../ui/layout.tsx'
import type { Workspace } from '../../workspace.ts'
import { FilePreview, NoPreview } from '../content/file-preview.tsx'
import { Folder } from '../content/folder.tsx'
import { Details } from './details.tsx'
import { VisibilityButton } from './visibility.tsx'

const UNOPENABLE = {
  indexing: 'Carport is still indexing this. It opens in a moment, and can be downloaded now.',
  'too-many-blocks': 'This has more blocks than your account has room for in the index, so it can only be downloaded.',
  'not-a-car': 'These bytes are no sound CAR, so they can only be downloaded.',
}

/** An item of the account, or the place that `path` leads to inside it. */
export function ItemPage({
  workspace,
  link,
  path,
}: {
  workspace: Workspace
  link: string
  path: string[]
}): JSX.Element {
  const {
    value: item,
    problem,
    reload,
  } = useLoaded(
    async (signal) => {
      const found = await workspace.client.find(link, { signal })
      if (found?.status !== 'ok') throw new CarportError('not-found', 'The account does not hold this.')
      return found
    },
    [useObservable(workspace.revision)],
  )
  useEffect(() => {
    const timer = item?.unopenable === 'indexing' ? setTimeout(reload, 2 * SECOND) : undefined
    return () => clearTimeout(timer)
  }, [item])

  useEffect(() => void scrollTo(0, 0), [path.join('/')])

  const names = [nameOf(item ?? {}), ...path.map(safeName)]
  return (
    <>
      <div>
        <nav class="crumbs" aria-label="Folders above">
          <a href="#files">Files</a>
          {item &&
            names.slice(0, -1).map((name, depth) => (
              <a key={depth} href={itemHref(link, path.slice(0, depth))}>
                {name}
              </a>
            ))}
        </nav>
        {item ? <Title>{names.at(-1) ?? ''}</Title> : problem && <Title>This cannot be opened</Title>}
      </div>
      <LoadError text={problem} onRetry={reload} />
      {item ? (
        <>
          <Place
            key={`${item.private} ${item.unopenable} ${path.join('/')}`}
            workspace={workspace}
            item={item}
            path={path}
          />
          {path.length === 0 && <Details workspace={workspace} item={item} />}
        </>
      ) : (
        !problem && <p class="loading">Loading…</p>
      )}
    </>
  )
}

function Place({ workspace, item, path }: { workspace: Workspace; item: Item; path: string[] }): JSX.Element {
  const { client, transfers, question } = workspace
  const isOpen = opens(client, item)
  const {
    value: preview,
    problem,
    reload,
  } = useLoaded(async (signal) => (isOpen ? loadPreview(client, item, path, signal) : undefined))
  const download = (inner?: Inner): void => transfers.add([downloadJob(client, item, inner)])
  const isFolder = preview ? preview.as === 'folder' : path.length === 0 && isOpen && item.kind === 'folder'
  const size = preview && 'size' in preview ? preview.size : undefined
  const url = item.url && below(item.url, path)

  function content(): JSX.Element {
    if (!client.features.gateway)
      return <NoPreview text="This Carport has its gateway off, so files can only be downloaded." />
    if (item.unopenable) return <NoPreview text={UNOPENABLE[item.unopenable]} />
    if (!isOpen) return <NoPreview text="This CAR holds no single file or folder, so it can only be downloaded." />
    if (problem) return <LoadError text={problem} onRetry={reload} />
    if (!preview) return <p class="empty">Loading…</p>
    if (preview.as !== 'folder') return <FilePreview preview={preview} name={safeName(path.at(-1) ?? nameOf(item))} />
    return (
      <Folder
        list={preview.list}
        hrefOf={(name) => itemHref(item.link, [...path, name])}
        onDownload={(name, type) => download({ path: [...path, name], type })}
      />
    )
  }

  return (
    <>
      <div class="toolbar">
        <VisibilityButton workspace={workspace} item={item} />
        <p class="status grow">{size !== undefined && formatSize(size)}</p>
        <div class="actions">
          {(path.length === 0 || preview) && (
            <Action
              icon="down"
              onClick={() => download(path.length > 0 ? { path, type: isFolder ? 'folder' : 'file' } : undefined)}
            >
              {isFolder ? 'Download zip' : 'Download'}
            </Action>
          )}
          {url && (
            <Action icon="link" onClick={() => copy('link', url)}>
              Copy link
            </Action>
          )}
          {url && (
            <a class="button small" href={url} target="_blank" rel="noreferrer">
              <Icon name="open" />
              Open
            </a>
          )}
          {path.length === 0 && (
            <>
              <Action icon="share" onClick={() => question.set({ about: 'share', item })}>
                Share
              </Action>
              <Action icon="rename" onClick={() => question.set({ about: 'rename', item })}>
                Rename
              </Action>
              <Action icon="remove" onClick={() => question.set({ about: 'remove', items: [item] })}>
                Remove
              </Action>
            </>
          )}
        </div>
      </div>
      {content()}
    </>
  )
}

function Action({ icon, children, onClick }: { icon: IconName; children: string; onClick(): void }): JSX.Element {
  return (
    <button type="button" class="button small" onClick={onClick}>
      <Icon name={icon} />
      {children}
    </button>
  )
}
