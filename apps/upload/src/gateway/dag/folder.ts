// Folders, plain and sharded. A sharded one is a trie (HAMT) over the hashes of its names.
import { murmur364 } from '@multiformats/murmur3'
import type { CID } from 'multiformats/cid'
import { unreadable } from '../errors.ts'
import type { Reader } from './reader.ts'
import type { FolderNode, Node, ShardNode } from './unixfs.ts'

const HASH_BITS = 64

/** A link of a folder's block: to an entry, or without a name to a further shard. */
export interface Child {
  cid: CID
  name: string | undefined
}

export function childAt(folder: FolderNode, index: number): Child {
  const { links } = folder
  if (folder.kind === 'folder') return { cid: links.cid(index), name: links.name(index) }
  return { cid: links.cid(index), name: links.name(index, folder.digits) || undefined }
}

/** `depth` is 1 for the children of the folder's first block. */
export function asShard(node: Node, depth: number): ShardNode {
  if (node.kind !== 'shard') unreadable('a part of a sharded folder is no shard')
  if ((depth + 1) * node.bits > HASH_BITS) unreadable('a sharded folder is deeper than a hash is long')
  return node
}

/** The CID of the entry of that name. The shards that are read on the way are added to `passed`. */
export async function findEntry(
  reader: Reader,
  folder: FolderNode,
  name: string,
  passed: CID[] = [],
): Promise<CID | undefined> {
  const wanted = Buffer.from(name)
  if (folder.kind === 'folder') {
    const index = folder.links.find(wanted)
    return index < 0 ? undefined : folder.links.cid(index)
  }
  const hash = Buffer.from(await murmur364.encode(wanted)).readBigUInt64BE()
  for (let shard = folder, depth = 1; ; depth++) {
    const { links, bits, digits } = shard
    const slot = BigInt.asUintN(bits, hash >> BigInt(HASH_BITS - depth * bits))
    const label = slot.toString(16).toUpperCase().padStart(digits, '0')
    const index = links.findPrefix(Buffer.from(label))
    if (index < 0) return undefined
    const { cid, name: found } = childAt(shard, index)
    if (found !== undefined) return found === name ? cid : undefined
    passed.push(cid)
    shard = asShard(await reader.node(cid), depth)
  }
}

/** `position` holds the index of the link in each block on the way. */
export type Entry = { cid: CID; name: string; position: number[] }

/** In stored order, from the entry at `first` on. */
export async function* entriesOf(
  reader: Reader,
  folder: FolderNode,
  first: number[] = [],
  above: number[] = [],
): AsyncGenerator<Entry> {
  const [start = 0, ...rest] = first
  for (let index = start; index < folder.links.length; index++) {
    const { cid, name } = childAt(folder, index)
    const position = [...above, index]
    if (name !== undefined) yield { cid, name, position }
    else
      yield* entriesOf(reader, asShard(await reader.node(cid), position.length), index === start ? rest : [], position)
  }
}
