// What there is to show at a place in an item.
import type { Client, Item } from '#client'
import { type FolderEntry, openPath } from '#client/internal'
import { below, fetchStored, storedUrl } from './stored-url.ts'

export type Preview =
  | { as: 'picture' | 'video' | 'audio' | 'pdf' | 'page' | 'other'; url: string; size: number }
  | { as: 'text'; url: string; size: number; text: string; isCut: boolean }
  | { as: 'folder'; url: string; list(): AsyncGenerator<FolderEntry> }
  | { as: 'symlink'; url: string; target: string }

const TEXT_BYTES = 256 * 1024

const FORMS = [
  ['picture', /^image\//],
  ['video', /^video\//],
  ['audio', /^audio\//],
  ['pdf', /^application\/pdf$/],
  ['page', /^(text\/html|application\/xhtml\+xml)$/],
  ['text', /^text\/|^application\/(x-)?(javascript|node|sh|sql|toml|yaml)$|[/+](json|xml)$/],
] as const

export async function loadPreview(client: Client, item: Item, path: string[], signal: AbortSignal): Promise<Preview> {
  const url = below(await storedUrl(client, item, signal), path)
  const opened = await openPath(url, { root: item.root, signal })
  if (opened.type === 'folder') return { as: 'folder', url, list: () => opened.list() }
  if (opened.type === 'symlink') return { as: 'symlink', url, target: opened.target }

  const { size } = opened
  const { headers } = await fetchStored(url, { method: 'HEAD', signal })
  const [type = ''] = (headers.get('content-type') ?? '').toLowerCase().split(';')
  const as = FORMS.find(([, types]) => types.test(type))?.[0] ?? 'other'
  if (as !== 'text') return { as, url, size }
  const isCut = size > TEXT_BYTES
  const bytes = await new Response(opened.stream({ end: Math.min(size, TEXT_BYTES) })).arrayBuffer()
  // As a stream, the decoder keeps back a character that the cut has split.
  return { as, url, size, isCut, text: new TextDecoder().decode(bytes, { stream: isCut }) }
}
