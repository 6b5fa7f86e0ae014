// Folders, plain and sharded. A sharded one is a trie (HAMT) over the hashes of its names.
import type { CID } from 'multiformats/cid'
import { utf8 } from '#protocol'
import { invalid } from '../errors.ts'
import { MAX_BLOCK_DEPTH } from '../limits.ts'
import type { FolderNode, Node, ShardNode } from '../unixfs/node.ts'
import { slotLabel, slotOf } from '../unixfs/shards.ts'
import type { Reader } from './reader.ts'

/** A link in a folder's block. One without a name leads to a further shard. */
export interface Child {
  cid: CID
  name: string | undefined
  /** The stated size of all its blocks. */
  dagSize: number | undefined
}

/** A name that could lead out of a folder, or that no file can have. */
export const isUnsafeName = (name: string): boolean => /^\.{0,2}$|[/\0]/.test(name)

export function childAt(folder: FolderNode, index: number): Child {
  const { links } = folder
  const name = folder.kind === 'folder' ? links.name(index) : links.name(index, folder.digits) || undefined
  return { cid: links.cid(index), name, dagSize: links.dagSize(index) }
}

/** `depth` is 1 for the children of the folder's first block. */
export function asShard(node: Node, depth: number): ShardNode {
  if (node.kind !== 'shard') invalid('a part of a sharded folder is not a shard')
  if (depth >= MAX_BLOCK_DEPTH) invalid(`a sharded folder is more than ${MAX_BLOCK_DEPTH} links deep`)
  return node
}

/** The CID of the entry with exactly this name. The shards that are read on the way are added to `passed`. */
export async function findExact(
  reader: Reader,
  folder: FolderNode,
  name: string,
  passed: CID[] = [],
): Promise<CID | undefined> {
  if (folder.kind === 'folder') {
    const index = folder.links.find(utf8(name))
    return index < 0 ? undefined : folder.links.cid(index)
  }
  for (let shard = folder, level = 0; ; level++) {
    const fanout = 2 ** shard.bits
    const index = shard.links.findPrefix(utf8(slotLabel(slotOf(name, level, fanout), fanout)))
    if (index < 0) return undefined
    const { cid, name: found } = childAt(shard, index)
    if (found !== undefined) return found === name ? cid : undefined
    passed.push(cid)
    shard = asShard(await reader.node(cid), level + 1)
  }
}

/** Tries the exact name first, then its other Unicode forms: macOS decomposes accents, and keyboards compose them. */
export async function findEntry(
  reader: Reader,
  folder: FolderNode,
  name: string,
  passed: CID[] = [],
): Promise<CID | undefined> {
  const exact = await findExact(reader, folder, name, passed)
  if (exact) return exact
  for (const other of new Set([name.normalize('NFC'), name.normalize('NFD')])) {
    const cid = other !== name && (await findExact(reader, folder, other, passed))
    if (cid) return cid
  }
  return undefined
}

/** `position` holds the index of the link in each block on the way. */
export type Entry = Child & { name: string; position: number[] }

/** A folder's entries in stored order, from the one at position `first` on. */
export async function* entriesOf(
  reader: Reader,
  folder: FolderNode,
  first: number[] = [],
  above: number[] = [],
): AsyncGenerator<Entry> {
  const [start = 0, ...rest] = first
  for (let index = start; index < folder.links.length; index++) {
    const { cid, name, dagSize } = childAt(folder, index)
    const position = [...above, index]
    if (name !== undefined) yield { cid, name, dagSize, position }
    else
      yield* entriesOf(reader, asShard(await reader.node(cid), position.length), index === start ? rest : [], position)
  }
}
