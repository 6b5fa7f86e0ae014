// Browsing stored content, whatever its source.
import type { JSX } from 'preact'
import type { Preview } from '../../content/preview.ts'
import type { ContentSource } from '../../content/source.ts'
import { safeName } from '../../format.ts'
import type { Loaded } from '../../hooks/use-loaded.ts'
import { pathDownload } from '../../transfers/download-job.ts'
import type { Transfers } from '../../transfers/transfers.ts'
import { LoadError } from '../../ui/layout.tsx'
import { FilePreview } from './file-preview.tsx'
import { Folder } from './folder.tsx'

interface Props {
  source: ContentSource
  path: string[]
  /** From `loadPreview`. The caller loads it, since its toolbar needs the type and the size too. */
  preview: Loaded<Preview | undefined>
  transfers: Transfers
  /** Given the name of an entry of the folder. */
  onDelete?(name: string): void
}

/** The folder listing or the file preview at a path. */
export function ContentView({
  source,
  path,
  preview: { value, problem, reload },
  transfers,
  onDelete,
}: Props): JSX.Element {
  if (problem) return <LoadError text={problem} onRetry={reload} />
  if (!value) return <p class="empty">Loading…</p>
  if (value.as !== 'folder') return <FilePreview preview={value} name={safeName(path.at(-1) ?? source.name)} />
  return (
    <Folder
      list={value.list}
      hrefOf={(name) => source.href([...path, name])}
      onDelete={onDelete}
      onDownload={(name, type) => transfers.add([pathDownload(source, [...path, name], type)])}
    />
  )
}

/** Links to the page that lists the source, and to the folders above a path. */
export function Breadcrumbs({
  top,
  source,
  path,
}: {
  top?: JSX.Element
  source?: ContentSource
  path: string[]
}): JSX.Element {
  return (
    <nav class="crumbs" aria-label="Folders above">
      {top}
      {source &&
        [source.name, ...path].slice(0, -1).map((name, depth) => (
          <a key={depth} href={source.href(path.slice(0, depth))}>
            {safeName(name)}
          </a>
        ))}
    </nav>
  )
}
