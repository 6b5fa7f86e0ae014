// Encodes UnixFS blocks as CIDv1 with SHA-256. Items, versions and edits all write theirs through this.
import { UnixFS } from 'ipfs-unixfs'
import type { CID } from 'multiformats/cid'
import { type Block, utf8 } from '#protocol'
import { CID_BYTES, CODEC, cidFromBytes, SHA2_256 } from '../cid.ts'
import { digestOf } from '../hash.ts'
import { encodeDagPb } from '../unixfs/encode.ts'
import { MURMUR3 } from '../unixfs/node.ts'
import { slotBits, slotLabel, slotOf } from '../unixfs/shards.ts'

/** What a folder needs to know of an entry. */
export interface Link {
  cid: CID
  /** The bytes of its block and of all below it, repeats included (`Tsize`). */
  dagSize: number
}

export interface NamedLink extends Link {
  name: string
}

export interface FileLink extends Link {
  /** The bytes of the file that it holds. */
  size: number
}

/** What a slot of a shard holds: an entry, or a further shard, whose name is empty. */
export type Slots = Map<number, NamedLink>

export const SHARD_FANOUT = 256
/** Kubo shards a folder whose names and CIDs take more than this. */
export const MAX_FLAT_FOLDER_BYTES = 256 * 1024

/** What an entry counts towards `MAX_FLAT_FOLDER_BYTES`. */
export const entryBytes = (name: string): number => utf8(name).length + CID_BYTES

export function exceedsFlatFolder(entries: readonly { name: string }[]): boolean {
  // No name has more than three bytes for each of its UTF-16 units.
  if (entries.reduce((most, { name }) => most + 3 * name.length + CID_BYTES, 0) <= MAX_FLAT_FOLDER_BYTES) return false
  let bytes = 0
  for (const { name } of entries) {
    bytes += entryBytes(name)
    if (bytes > MAX_FLAT_FOLDER_BYTES) return true
  }
  return false
}

const SLAB_BYTES = 8192
let slab = new Uint8Array()

/** Cut from a shared slab, since a buffer for each CID would take several times its memory and time. */
export function allocateSmall(length: number): Uint8Array {
  if (slab.length < length) slab = new Uint8Array(SLAB_BYTES)
  const bytes = slab.subarray(0, length)
  slab = slab.subarray(length)
  return bytes
}

export async function cidOfBlock(codec: number, block: Uint8Array): Promise<CID> {
  const bytes = allocateSmall(CID_BYTES)
  bytes.set([1, codec, SHA2_256, 32])
  bytes.set(await digestOf(block), 4)
  return cidFromBytes(bytes)
}

/** The leaf that Kubo makes of these bytes unless it is told to make raw ones. */
export const encodeLeaf = (data: Uint8Array): Uint8Array =>
  encodeDagPb(new UnixFS({ type: 'file', data }).marshal(), [])

/** Each block is passed to `onBlock` after all that it links to. */
export class NodeWriter {
  readonly #onBlock: (block: Block) => unknown

  constructor(onBlock: (block: Block) => unknown) {
    this.#onBlock = onBlock
  }

  async leaf(bytes: Uint8Array): Promise<FileLink> {
    const cid = await cidOfBlock(CODEC.raw, bytes)
    await this.#onBlock({ cid, bytes })
    return { cid, dagSize: bytes.length, size: bytes.length }
  }

  async file(parts: readonly FileLink[], mode?: number): Promise<FileLink> {
    const data = new UnixFS({ type: 'file', blockSizes: parts.map(({ size }) => BigInt(size)), mode })
    const links = parts.map(({ cid, dagSize }) => ({ name: '', cid, dagSize }))
    return { ...(await this.#node(data, links)), size: Number(data.fileSize()) }
  }

  symlink(target: string | Uint8Array): Promise<Link> {
    return this.#node(new UnixFS({ type: 'symlink', data: typeof target === 'string' ? utf8(target) : target }), [])
  }

  flatFolder(entries: readonly NamedLink[]): Promise<Link> {
    return this.#node(new UnixFS({ type: 'directory' }), entries)
  }

  /** `linkOf` is called in the order of the shards, so only the links of the open shards are held. */
  async shardedFolder<Entry extends { name: string }>(
    entries: readonly Entry[],
    linkOf: (entry: Entry) => Link | Promise<Link>,
    level = 0,
  ): Promise<Link> {
    const groups = new Map<number, [Entry, ...Entry[]]>()
    for (const entry of entries) {
      const slot = slotOf(entry.name, level, SHARD_FANOUT)
      if (!groups.get(slot)?.push(entry)) groups.set(slot, [entry])
    }
    const slots: Slots = new Map()
    for (const [slot, group] of [...groups].sort(([a], [b]) => a - b)) {
      const isEntry = group.length === 1
      const { cid, dagSize } = await (isEntry ? linkOf(group[0]) : this.shardedFolder(group, linkOf, level + 1))
      slots.set(slot, { name: isEntry ? group[0].name : '', cid, dagSize })
    }
    return this.shard(slots)
  }

  shard(slots: Slots): Promise<Link> {
    const hashing = { fanout: BigInt(SHARD_FANOUT), hashType: BigInt(MURMUR3) }
    const data = new UnixFS({ type: 'hamt-sharded-directory', data: slotBits([...slots.keys()]), ...hashing })
    const inOrder = [...slots].sort(([a], [b]) => a - b)
    return this.#node(
      data,
      inOrder.map(([slot, link]) => ({ ...link, name: slotLabel(slot, SHARD_FANOUT) + link.name })),
    )
  }

  async #node(data: UnixFS, links: readonly NamedLink[]): Promise<Link> {
    // The links of files and shards are in order already.
    const bytes = encodeDagPb(data.marshal(), links, { sort: data.type === 'directory' })
    const cid = await cidOfBlock(CODEC.dagPb, bytes)
    await this.#onBlock({ cid, bytes })
    return { cid, dagSize: links.reduce((sum, { dagSize }) => sum + dagSize, bytes.length) }
  }
}
