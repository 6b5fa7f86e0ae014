// Changes one path of a version without reading the rest.
import type { CID } from 'multiformats/cid'
import type { Block } from '#protocol'
import { isRaw } from '../cid.ts'
import { InvalidPath, invalid, NoSuchPath } from '../errors.ts'
import { inMemory } from '../lazy-block.ts'
import { asShard } from '../read/folder.ts'
import type { Reader } from '../read/reader.ts'
import { decodeDagPb, type Links } from '../unixfs/dag-pb.ts'
import { isFolder, type ShardNode } from '../unixfs/node.ts'
import { slotOf } from '../unixfs/shards.ts'
import {
  entryBytes,
  exceedsFlatFolder,
  type Link,
  MAX_FLAT_FOLDER_BYTES,
  type NamedLink,
  NodeWriter,
  SHARD_FANOUT,
  type Slots,
} from './node-writer.ts'
import { checkPath } from './path-tree.ts'

export interface EditedTree {
  root: Link
  /** The folders on the path, each block after those that it links to. The entry's own blocks are not among them. */
  blocks: Block[]
}

/** Given the entry of a name, if there is one, returns what takes its place, if anything. */
type Change = (old: Link | undefined) => Promise<Link | undefined>

/** A further shard holds at least two entries. */
const MIN_SHARD_BYTES = 2 * entryBytes('a')

function linkAt(links: Links, index: number, skip = 0): NamedLink {
  // Written again, such a name would silently become another.
  if (!links.isNameUtf8(index)) invalid('a name is not UTF-8')
  return { name: links.name(index, skip), cid: links.cid(index), dagSize: links.dagSize(index) ?? 0 }
}

function slotsOf({ links, bits, digits }: ShardNode): Slots {
  if (2 ** bits !== SHARD_FANOUT) invalid(`only a sharded folder with a fanout of ${SHARD_FANOUT} can be edited`)
  const slots: Slots = new Map()
  for (let index = 0; index < links.length; index++) {
    const label = links.name(index).slice(0, digits)
    const slot = Number.parseInt(label, 16)
    if (!/^[\dA-F]{2}$/.test(label) || slots.has(slot)) invalid('a sharded folder has a wrong slot')
    slots.set(slot, linkAt(links, index, digits))
  }
  return slots
}

class Editor {
  readonly blocks: Block[] = []
  readonly #writer = new NodeWriter((block) => this.blocks.push(block))
  readonly #reader: Reader

  constructor(reader: Reader) {
    this.#reader = reader
  }

  /** `cid` is the folder at the first `depth` names of the path, or absent if that does not exist yet. */
  async folder(cid: CID | undefined, path: readonly string[], depth: number, entry: Link | undefined): Promise<Link> {
    const name = path[depth] as string
    const isLast = depth === path.length - 1
    const change: Change = async (old) => {
      if (!old && !entry) throw new NoSuchPath(name)
      return isLast ? entry : this.folder(old?.cid, path, depth + 1, entry)
    }
    if (!cid) return this.#changeFlat([], name, change)
    const node = isRaw(cid) ? undefined : await this.#reader.node(cid)
    if (!node || !isFolder(node)) throw new InvalidPath(path.join('/'), 'lies inside a file')
    if (node.kind === 'folder') {
      const entries = Array.from({ length: node.links.length }, (_, index) => linkAt(node.links, index))
      return this.#changeFlat(entries, name, change)
    }
    const slots = slotsOf(node)
    const fewEntries = isLast && !entry && (await this.#entriesIfFew(slots, MAX_FLAT_FOLDER_BYTES + entryBytes(name)))
    if (fewEntries) return this.#changeFlat(fewEntries, name, change)
    await this.#changeSlots(slots, 0, name, change)
    return this.#writer.shard(slots)
  }

  async #changeFlat(entries: NamedLink[], name: string, change: Change): Promise<Link> {
    const link = await change(entries.find((entry) => entry.name === name))
    const changed = entries.filter((entry) => entry.name !== name)
    if (new Set(changed.map((entry) => entry.name)).size < changed.length) invalid('a folder has a name twice')
    if (link) changed.push({ ...link, name })
    if (exceedsFlatFolder(changed)) return this.#writer.shardedFolder(changed, (entry) => entry)
    return this.#writer.flatFolder(changed)
  }

  async #changeSlots(slots: Slots, level: number, name: string, change: Change): Promise<void> {
    const slot = slotOf(name, level, SHARD_FANOUT)
    const old = slots.get(slot)
    if (old?.name === '') {
      const inner = await this.#readShard(old.cid, level + 1)
      await this.#changeSlots(inner, level + 1, name, change)
      const [only] = inner.values()
      // A shard that is left with one entry gives way to it.
      if (!only) slots.delete(slot)
      else if (inner.size === 1 && only.name !== '') slots.set(slot, only)
      else slots.set(slot, { ...(await this.#writer.shard(inner)), name: '' })
      return
    }
    const link = await change(old?.name === name ? old : undefined)
    if (!link) slots.delete(slot)
    else if (!old || old.name === name) slots.set(slot, { ...link, name })
    else {
      const shard = await this.#writer.shardedFolder([old, { ...link, name }], (entry) => entry, level + 1)
      slots.set(slot, { ...shard, name: '' })
    }
  }

  /**
   * All entries of a sharded folder, unless they take more than `maxBytes`. Shards do not state their totals, so this
   * reads level by level until a lower bound passes the limit. That takes about twenty blocks of a very large folder.
   */
  async #entriesIfFew(top: Slots, maxBytes: number): Promise<NamedLink[] | undefined> {
    const entries: NamedLink[] = []
    const shards: { cid: CID; level: number }[] = []
    let bytes = 0
    function count(slots: Slots, level: number): void {
      for (const link of slots.values()) {
        if (link.name === '') shards.push({ cid: link.cid, level: level + 1 })
        else entries.push(link)
        bytes += link.name === '' ? MIN_SHARD_BYTES : entryBytes(link.name)
      }
    }
    count(top, 0)
    for (const [read, { cid, level }] of shards.entries()) {
      if (bytes > maxBytes) return undefined
      // Only a folder that no packer wrote has more shards than it could have entries.
      if (read > maxBytes / entryBytes('a')) invalid('a sharded folder has too many empty shards')
      bytes -= MIN_SHARD_BYTES
      count(await this.#readShard(cid, level), level)
    }
    return bytes > maxBytes ? undefined : entries
  }

  async #readShard(cid: CID, level: number): Promise<Slots> {
    return slotsOf(asShard(await this.#reader.node(cid), level))
  }
}

/**
 * Puts `entry` at `path`, making missing folders, or without one deletes what is there. Without a `root` it begins
 * with an empty folder. Names match by their exact bytes. For a tree from `packVersion`, the new root is the one that
 * packing the changed tree would give. Throws `InvalidPath`, `NoSuchPath` (nothing to delete) and `InvalidDag`.
 */
export async function editTree(
  reader: Reader,
  root: CID | undefined,
  path: readonly string[],
  entry: Link | undefined,
): Promise<EditedTree> {
  if (path.length === 0) throw new InvalidPath('', 'is empty')
  checkPath(path)
  const editor = new Editor(reader)
  return { root: await editor.folder(root, path, 0, entry), blocks: editor.blocks }
}

/** The link to a stored file or folder, worked out from its first block alone. */
export async function linkTo(reader: Reader, cid: CID): Promise<Link> {
  if (isRaw(cid)) return { cid, dagSize: await reader.size(cid) }
  const bytes = inMemory(await reader.get(cid))
  const dagSize = bytes.length + decodeDagPb(bytes).links.totalDagSize()
  return Number.isSafeInteger(dagSize) ? { cid, dagSize } : invalid('it claims to have 8 PiB or more')
}
