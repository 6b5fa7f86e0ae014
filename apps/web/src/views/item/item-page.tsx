import type { JSX } from 'preact'
import { useEffect } from 'preact/hooks'
import { CarportError, type Item } from '#client'
import { SECOND } from '#protocol'
import { loadPreview } from '../../content/preview.ts'
import { canOpen, itemSource } from '../../content/source.ts'
import { nameOf } from '../../format.ts'
import { useLoaded } from '../../hooks/use-loaded.ts'
import { useObservable } from '../../observable.ts'
import { ErrorMessage, LoadError, Title } from '../../ui/layout.tsx'
import type { Workspace } from '../../workspace.ts'
import { Breadcrumbs, ContentView } from '../content/content-view.tsx'
import { NoPreview } from '../content/file-preview.tsx'
import { Details } from './details.tsx'
import { ItemToolbar } from './item-toolbar.tsx'
import { Metadata } from './metadata.tsx'

interface Props {
  workspace: Workspace
  /** Where in the item the page is. */
  path: string[]
}

const UNOPENABLE = {
  indexing: 'Carport is still indexing this. It opens in a moment, and can be downloaded now.',
  'too-many-blocks': 'This has more blocks than your account may have in the index, so it can only be downloaded.',
  'not-a-car': 'These bytes are not a valid CAR, so they can only be downloaded.',
}

const DAMAGED =
  'The stored copy of this is damaged, so parts of it may not open. To repair it, add the same file or folder again under Files; its name and links stay. If you have no copy, ask the operator for one from a backup.'

export function ItemPage({ workspace, link, path }: Props & { link: string }): JSX.Element {
  const { client, revision } = workspace
  async function load(signal: AbortSignal): Promise<Item> {
    const found = await client.find(link, { signal })
    if (found?.status !== 'ok') throw new CarportError('not-found', 'The account does not have this item.')
    return found
  }
  const { value: item, problem, reload } = useLoaded(load, [useObservable(revision)])
  useEffect(() => {
    const timer = item?.unopenable === 'indexing' ? setTimeout(reload, 2 * SECOND) : undefined
    return () => clearTimeout(timer)
  }, [item])

  const title = item ? nameOf({ name: path.at(-1) ?? item.name }) : problem && 'This cannot be opened'
  return (
    <>
      <div>
        <Breadcrumbs top={<a href="#files">Files</a>} source={item && itemSource(client, item)} path={path} />
        {/* The tab's title stays in the browser's history after a sign-out. */}
        {title && <Title tab={item?.private ? 'Private item' : title}>{title}</Title>}
      </div>
      <LoadError text={problem} onRetry={reload} />
      <ErrorMessage text={item?.damaged ? DAMAGED : undefined} />
      {item && (
        <Content
          key={[item.private, item.unopenable, item.damaged, ...path].join('/')}
          workspace={workspace}
          item={item}
          path={path}
        />
      )}
      {item && path.length === 0 && <Metadata client={workspace.client} item={item} />}
      {item && path.length === 0 && <Details workspace={workspace} item={item} />}
      {!item && !problem && <p class="loading">Loading…</p>}
    </>
  )
}

function Content({ workspace, item, path }: Props & { item: Item }): JSX.Element {
  const { client, transfers } = workspace
  const [source, isOpen] = [itemSource(client, item), canOpen(client, item)]
  const preview = useLoaded(async (signal) => (isOpen ? loadPreview(source, path, signal) : undefined))

  function whyNotOpen(): string {
    if (!client.features.gateway) return 'This Carport has its gateway off, so files can only be downloaded.'
    if (item.unopenable) return UNOPENABLE[item.unopenable]
    return 'This CAR holds no single file or folder, so it can only be downloaded.'
  }

  return (
    <>
      <ItemToolbar workspace={workspace} item={item} path={path} preview={preview.value} />
      {isOpen ? (
        <ContentView source={source} path={path} preview={preview} transfers={transfers} />
      ) : (
        <NoPreview text={whyNotOpen()} />
      )}
    </>
  )
}
