// All that lies in a folder, as archives want it.
import type { CID } from 'multiformats/cid'
import { GatewayError, quoted, unreadable } from '../errors.ts'
import { readFile } from './file.ts'
import { asShard, childAt } from './folder.ts'
import type { Reader } from './reader.ts'
import { decodeNode, type FolderNode, isFolder, type Node } from './unixfs.ts'
import { Walk } from './walk.ts'

/** Linux takes no longer path. It bounds the depth too. */
const LONGEST_PATH = 4095

export interface TreeEntry {
  kind: 'file' | 'folder' | 'symlink'
  path: string
  mode: number
  /** Seconds since the epoch. */
  mtime: number | undefined
  size: number
  /** A symlink's content is its target. A stream must be read before the next entry is asked for. */
  content: Uint8Array | AsyncIterable<Uint8Array>
}

/** `shardDepth` is 0 for an entry, and more for a further block of the folder at `path`. */
type Step = { cid: CID; path: string; shardDepth: number }

/** Whether it stays one name, within its folder, wherever the archive is unpacked. */
export const isSafeName = (name: string): boolean => !/^\.?$|[/\0]|(^|\\)\.\.(\\|$)/.test(name)

function* stepsOf(folder: FolderNode, { path, shardDepth }: Step): Generator<Step> {
  for (let index = 0; index < folder.links.length; index++) {
    const { cid, name } = childAt(folder, index)
    if (name === undefined) yield { cid, path, shardDepth: shardDepth + 1 }
    else if (isSafeName(name)) yield { cid, path: `${path}/${name}`, shardDepth: 0 }
    else unreadable(`the name ${quoted(name)} could lead out of its folder`)
  }
}

function entryOf(reader: Reader, node: Node, path: string): TreeEntry {
  const { mode, mtime } = node
  if (Buffer.byteLength(path) > LONGEST_PATH) unreadable(`a path has over ${LONGEST_PATH} bytes`)
  if (isFolder(node)) return { kind: 'folder', path, mode: mode ?? 0o755, mtime, size: 0, content: Buffer.alloc(0) }
  if (node.kind === 'other') throw new GatewayError(400, `${quoted(path)} is no file or folder. Try ?format=car.`)
  if (node.kind === 'symlink') {
    if (node.data.length > LONGEST_PATH || node.data.includes(0)) unreadable('the target of a symbolic link is no path')
    return { kind: 'symlink', path, mode: 0o777, mtime, size: node.data.length, content: node.data }
  }
  const content = node.links.length > 0 ? readFile(reader, node) : node.data
  return { kind: 'file', path, mode: mode ?? 0o644, mtime, size: node.size, content }
}

/** As macOS and Windows compare paths. */
const folded = (path: string): string => path.normalize('NFD').toUpperCase().toLowerCase().replaceAll('\\', '/')

/** The folders above an entry have passed already, but a backslash in its name makes further ones on Windows. */
function leadsThrough(path: string, symlinks: ReadonlySet<string>): boolean {
  const start = path.lastIndexOf('/') + 1
  let above = folded(path.slice(0, start))
  for (const name of path.slice(start, start + LONGEST_PATH).split('\\')) {
    if (symlinks.has(above + folded(name))) return true
    above += `${folded(name)}/`
  }
  return false
}

/** Each folder comes before what it holds. */
export async function* readTree(reader: Reader, root: CID, name: string): AsyncGenerator<TreeEntry> {
  const symlinks = new Set<string>()
  const walk = new Walk<Step>(reader)
  walk.descend([{ cid: root, path: name, shardDepth: 0 }])
  for await (const [step, bytes] of walk) {
    const found = decodeNode(step.cid, bytes)
    const node = step.shardDepth > 0 ? asShard(found, step.shardDepth) : found
    if (step.shardDepth === 0) {
      // A second entry of that name would be unpacked to wherever the link leads.
      if (symlinks.size > 0 && leadsThrough(step.path, symlinks))
        unreadable(`${quoted(step.path)} is a symbolic link and something else too`)
      if (node.kind === 'symlink') {
        reader.memory.take(2 * step.path.length + 100)
        symlinks.add(folded(step.path))
      }
      yield entryOf(reader, node, step.path)
    }
    if (isFolder(node) && node.links.length > 0) walk.descend(stepsOf(node, step), node.links.weight)
  }
}
