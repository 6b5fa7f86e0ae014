// What to show for a path in stored content.
import { type FolderEntry, openPath } from '#client'
import { type ContentSource, fetchHeaders, joinUrl } from './source.ts'
import { decodeText } from './text.ts'

export type Preview =
  | { as: 'picture' | 'video' | 'audio' | 'pdf' | 'page' | 'other'; url: string; size: number }
  | { as: 'text'; url: string; size: number; text: string; isTruncated: boolean }
  | { as: 'folder'; url: string; list(): AsyncGenerator<FolderEntry> }
  | { as: 'symlink'; url: string; target: string }

const TEXT_BYTES = 256 * 1024

const MEDIA_TYPES = [
  ['picture', /^image\//],
  ['video', /^video\//],
  ['audio', /^audio\//],
  ['pdf', /^application\/pdf$/],
  ['page', /^(text\/html|application\/xhtml\+xml)$/],
  ['text', /^text\/|^application\/(x-)?(javascript|node|sh|sql|toml|yaml)$|[/+](json|xml)$/],
] as const

export async function loadPreview(source: ContentSource, path: string[], signal: AbortSignal): Promise<Preview> {
  const url = joinUrl(await source.url(signal), path)
  const opened = await openPath(url, { root: source.root, signal })
  if (opened.type === 'folder') return { as: 'folder', url, list: () => opened.list() }
  if (opened.type === 'symlink') return { as: 'symlink', url, target: opened.target }

  const { size } = opened
  const [type = ''] = ((await fetchHeaders(url, signal)).get('content-type') ?? '').toLowerCase().split(';')
  const as = MEDIA_TYPES.find(([, types]) => types.test(type))?.[0] ?? 'other'
  if (as !== 'text') return { as, url, size }
  const isTruncated = size > TEXT_BYTES
  const bytes = await new Response(opened.stream({ end: Math.min(size, TEXT_BYTES) })).arrayBuffer()
  return { as, url, size, isTruncated, text: decodeText(new Uint8Array(bytes), isTruncated) }
}
