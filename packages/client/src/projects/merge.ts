import type { CID } from 'multiformats/cid'
import { entriesOf, isFolder, isRaw, NoSuchPath, Reader, resolve, type VersionNode } from '#dag'
import type { VersionReader } from './read.ts'
import type { PushSource } from './source.ts'

/** A folder with the entries of both. Where both have a name, folders are merged, and anything else is replaced. */
async function merge(reader: Reader, stored: CID | undefined, added: VersionNode): Promise<VersionNode> {
  const folder = stored && added.type === 'folder' && !isRaw(stored) && (await reader.node(stored))
  if (!folder || !isFolder(folder)) return added
  const entries = new Map((await added.list()).map((entry) => [entry.name, entry]))
  for await (const { name, cid, dagSize = 0 } of entriesOf(reader, folder)) {
    const entry = entries.get(name)
    if (!entry) entries.set(name, { name, type: 'known', cid, dagSize })
    else entries.set(name, { name, ...(await merge(reader, cid, 'open' in entry ? await entry.open() : entry)) })
  }
  return { type: 'folder', list: () => [...entries.values()] }
}

/** The source, together with what the version has at that path. */
export async function mergedWith(source: PushSource, version: VersionReader, path: string[]): Promise<PushSource> {
  const reader = new Reader(version.source())
  const stored = await resolve(reader, version.root, path).catch((error) =>
    error instanceof NoSuchPath ? undefined : Promise.reject(error),
  )
  const top = await merge(reader, stored?.cid, await source.open([], false))
  return { ...source, open: (below, useCache) => (below.length === 0 ? top : source.open(below, useCache)) }
}
