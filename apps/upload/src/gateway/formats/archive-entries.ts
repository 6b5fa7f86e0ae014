// All that lies in a folder, as archives want it.
import type { CID } from 'multiformats/cid'
import { invalid, isFolder, measureFile, type Node, type Reader, readFile, walkTree } from '#dag'
import { GatewayError, quoted } from '../errors.ts'

/** Linux takes no longer path. It bounds the depth too. */
const MAX_PATH_LENGTH = 4095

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

/** Whether it stays one name, within its folder, wherever the archive is unpacked. */
export const isSafeName = (name: string): boolean => !/^\.?$|[/\0]|(^|\\)\.\.(\\|$)/.test(name)

function entryOf(reader: Reader, node: Node, path: string): TreeEntry {
  const { mode, mtime } = node
  if (Buffer.byteLength(path) > MAX_PATH_LENGTH) invalid(`a path has over ${MAX_PATH_LENGTH} bytes`)
  if (isFolder(node)) return { kind: 'folder', path, mode: mode ?? 0o755, mtime, size: 0, content: Buffer.alloc(0) }
  if (node.kind === 'other') throw new GatewayError(400, `${quoted(path)} is no file or folder. Try ?format=car.`)
  if (node.kind === 'symlink') {
    if (node.data.length > MAX_PATH_LENGTH || node.data.includes(0)) invalid('the target of a symbolic link is no path')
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
  for (const name of path.slice(start, start + MAX_PATH_LENGTH).split('\\')) {
    if (symlinks.has(above + folded(name))) return true
    above += `${folded(name)}/`
  }
  return false
}

/** Each folder comes before what it holds. */
export async function* readTree(reader: Reader, root: CID, name: string): AsyncGenerator<TreeEntry> {
  const symlinks = new Set<string>()
  for await (const { path: names, node } of walkTree(reader, root, await reader.node(root))) {
    const last = names.at(-1)
    if (last !== undefined && !isSafeName(last)) invalid(`the name ${quoted(last)} could lead out of its folder`)
    const path = [name, ...names].join('/')
    // A second entry of that name would be unpacked to wherever the link leads.
    if (symlinks.size > 0 && leadsThrough(path, symlinks))
      invalid(`${quoted(path)} is a symbolic link and something else too`)
    if (node.kind === 'symlink') {
      reader.memory.take(2 * path.length + 100)
      symlinks.add(folded(path))
    }
    yield entryOf(reader, node.kind === 'file' && !node.sizes ? await measureFile(reader, node) : node, path)
  }
}
