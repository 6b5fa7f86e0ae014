import { lstat, readdir, rename, rm } from 'node:fs/promises'
import { extname, join } from 'node:path'
import type { Item } from '#client'
import { download } from '#client/internal'
import { type Connection, retryNotes } from '../connection.ts'
import { type CarBytes, fetchCar } from '../disk/fetch-car.ts'
import { TreeWriter } from '../disk/tree-writer.ts'
import { unpackCar } from '../disk/unpack-car.ts'
import { inWorkspace } from '../disk/workspace.ts'
import { Failure } from '../failure.ts'
import type { Terminal } from '../terminal.ts'
import type { ItemEntry } from './manifest.ts'

/** `add` wraps a file in a folder to keep its name. A real folder of one file is told by its unlike name. */
async function wrappedFile(folder: string, { kind, name }: Item): Promise<string | undefined> {
  const [only, ...others] = kind === 'file' ? await readdir(folder).catch(() => []) : []
  if (only === undefined || others.length > 0 || name === undefined) return undefined
  const isAlike = only.normalize() === name.normalize() || (extname(only) !== '' && extname(only) === extname(name))
  return isAlike && (await lstat(join(folder, only))).isFile() ? join(folder, only) : undefined
}

/** The item appears at its path whole or not at all. It fails with `bad-car` if its files would be less than its CAR. */
export function saveItem(
  terminal: Terminal,
  { client }: Connection,
  folder: string,
  item: Item,
  entry: ItemEntry,
): Promise<void> {
  const source = item.private ? async () => (await client.read(item.link)).download : client.service.url
  const bytes: CarBytes = ({ have, onProgress }) =>
    download(source, item.link, retryNotes(terminal), { have: have?.(), onProgress })
  return inWorkspace(terminal, folder, entry.link, async (workspace) => {
    const { car, content } = workspace
    await rm(content, { recursive: true, force: true })
    await fetchCar(bytes, car, workspace, () => {})
    if (entry.car) return rename(car, join(folder, entry.path))
    const writer = new TreeWriter(content, true)
    await unpackCar(workspace, [], writer)
    if (writer.finish() > 0) throw new Failure('bad-car', 'It has symbolic links that lead out of its folder.')
    await rename((await wrappedFile(content, item)) ?? content, join(folder, entry.path))
  })
}
