// What differs between two trees. Equal CIDs mean equal content, so what lies below them is never read.
import type { CID } from 'multiformats/cid'
import { isRaw } from '../cid.ts'
import { invalid } from '../errors.ts'
import { MAX_READ_DEPTH } from '../limits.ts'
import { type FolderNode, isFolder, type ShardNode } from '../unixfs/node.ts'
import { asShard, type Child, childAt, entriesOf } from './folder.ts'
import type { Reader } from './reader.ts'
import { checkName } from './tree.ts'

export interface TreeChange {
  path: string[]
  change: 'added' | 'removed' | 'changed'
  /** A symbolic link counts as a file. */
  type: 'file' | 'folder'
  before?: CID
  after?: CID
}

type Pair = { name: string; before?: CID; after?: CID }
/** One side of a comparison: a folder or a shard, a single entry, or nothing. */
type Side = FolderNode | { kind: 'entry'; name: string; cid: CID } | undefined

function entriesIn(
  reader: Reader,
  side: Side,
): AsyncIterable<{ name: string; cid: CID }> | { name: string; cid: CID }[] {
  if (!side) return []
  return side.kind === 'entry' ? [side] : entriesOf(reader, side)
}

function childrenBySlot(shard: ShardNode): Map<string, Child> {
  const { links, digits } = shard
  return new Map(Array.from({ length: links.length }, (_, at) => [links.name(at).slice(0, digits), childAt(shard, at)]))
}

async function* pairsBySlot(reader: Reader, a: ShardNode, b: ShardNode, depth: number): AsyncGenerator<Pair> {
  const sideOf = async (child: Child | undefined): Promise<Side> => {
    if (!child) return undefined
    const { name, cid } = child
    return name === undefined ? asShard(await reader.node(cid), depth) : { kind: 'entry', name, cid }
  }
  const [before, after] = [childrenBySlot(a), childrenBySlot(b)]
  for (const slot of new Set([...before.keys(), ...after.keys()])) {
    const [old, now] = [before.get(slot), after.get(slot)]
    if (old && now && old.name === now.name && old.cid.equals(now.cid)) continue
    yield* pairsOf(reader, await sideOf(old), await sideOf(now), depth + 1)
  }
}

/** Matches the entries of two sides by name. */
async function* pairsOf(reader: Reader, a: Side, b: Side, depth = 1): AsyncGenerator<Pair> {
  if (a?.kind === 'shard' && b?.kind === 'shard' && a.bits === b.bits) return yield* pairsBySlot(reader, a, b, depth)
  // A sharded side may be huge, so it is the other one that is held in memory.
  const holdsAfter = a?.kind === 'shard' || !b
  const pair = (name: string, held?: CID, streamed?: CID): Pair =>
    holdsAfter ? { name, before: streamed, after: held } : { name, before: held, after: streamed }
  const held = new Map<string, CID>()
  for await (const { name, cid } of entriesIn(reader, holdsAfter ? b : a)) held.set(name, cid)
  for await (const { name, cid } of entriesIn(reader, holdsAfter ? a : b)) {
    yield pair(name, held.get(name), cid)
    held.delete(name)
  }
  for (const [name, cid] of held) yield pair(name, cid)
}

export interface DiffOptions {
  folders?: boolean
  /** Says which blocks are known to be no folders, so that they are not read. */
  isFile?(cid: CID): boolean
}

/**
 * The files that were added, removed or changed, depth first in stored order. An absent root stands for nothing. With
 * `folders`, added folders are given too, before their contents, and removed ones after theirs. Where a file and a
 * folder swap places, the removal comes first.
 */
export function diffTrees(
  reader: Reader,
  from: CID | undefined,
  to: CID | undefined,
  { folders = false, isFile }: DiffOptions = {},
): AsyncGenerator<TreeChange> {
  async function folderAt(cid: CID | undefined): Promise<FolderNode | undefined> {
    const node = cid && !isRaw(cid) && !isFile?.(cid) ? await reader.node(cid) : undefined
    return node && isFolder(node) ? node : undefined
  }

  async function* compare(before: CID | undefined, after: CID | undefined, path: string[]): AsyncGenerator<TreeChange> {
    if (before && after && before.equals(after)) return
    if (path.length > MAX_READ_DEPTH) invalid(`it is more than ${MAX_READ_DEPTH} folders deep`)
    await reader.spend(0)
    const [a, b] = [await folderAt(before), await folderAt(after)]
    if (before && after && !a && !b) return yield { path, change: 'changed', type: 'file', before, after }
    if (before && !a) yield { path, change: 'removed', type: 'file', before }
    if (folders && b && !a) yield { path, change: 'added', type: 'folder', after }
    if (a || b) {
      for await (const pair of pairsOf(reader, a, b))
        yield* compare(pair.before, pair.after, [...path, checkName(pair.name)])
    }
    if (folders && a && !b) yield { path, change: 'removed', type: 'folder', before }
    if (after && !b) yield { path, change: 'added', type: 'file', after }
  }
  return compare(from, to, [])
}
