// Packs an item: UnixFS laid out as ipfs-car does it, so that the root CIDs agree.

import { varint } from 'multiformats'
import type { CID } from 'multiformats/cid'
import { type BlobLike, type Part, readInto, sizeOf } from '../blob.ts'
import { CID_BYTES, CODEC, cidFromBytes } from '../cid.ts'
import { readAhead } from '../read-ahead.ts'
import {
  allocateSmall,
  cidOfBlock,
  exceedsFlatFolder,
  type FileLink,
  type Link,
  type NamedLink,
  NodeWriter,
} from './node-writer.ts'
import { type PathTree, type PathTreeNode, Symlink } from './path-tree.ts'

const LEAF_BYTES = 2 ** 20
const LEAVES_AT_ONCE = 4
const LINKS_PER_NODE = 1024
const MAX_FLAT_ENTRIES = 1000

const leafCount = ({ size }: BlobLike): number => Math.max(1, Math.ceil(size / LEAF_BYTES))

/** The least that a file takes in a CAR: a length and a CID stand before each leaf. */
export const leastPackedSize = (file: BlobLike): number => file.size + (1 + CID_BYTES) * leafCount(file)

/** A folder holds one for each entry, so it keeps the bytes of the CID and not the object, which takes a kilobyte. */
type Child = { name: string; cid: Uint8Array; dagSize: number }

const linkOf = ({ name, cid, dagSize }: Child): NamedLink => ({ name, cid: cidFromBytes(cid), dagSize })

export interface ItemOptions {
  /** Also shard a folder of few but very long names, as Kubo does and ipfs-car does not. */
  likeKubo?: boolean
  onRead(bytes: number): void
}

/** Collects the sections of a CAR, each block after those that it links to. Of leaves it keeps only slices. */
export class ItemPacker {
  readonly parts: Part[] = []
  readonly #options: ItemOptions
  readonly #writer = new NodeWriter(({ cid, bytes }) => this.#addSection(cid, bytes))
  readonly #buffers: Uint8Array[] = []

  constructor(options: ItemOptions) {
    this.#options = options
  }

  pack(node: PathTreeNode): Promise<Link> {
    if (node instanceof Symlink) return this.#writer.symlink(node.target)
    return node instanceof Map ? this.#folder(node) : this.#file(node)
  }

  #addSection(cid: CID, block: Part): void {
    const length = CID_BYTES + sizeOf(block)
    const header = varint.encodeTo(length, allocateSmall(varint.encodingLength(length) + CID_BYTES))
    header.set(cid.bytes, header.length - CID_BYTES)
    this.parts.push(header, block)
  }

  async #hashLeaf(leaf: BlobLike, index: number): Promise<[BlobLike, CID]> {
    const slot = index % LEAVES_AT_ONCE
    const present = this.#buffers[slot]
    const buffer = present && present.length >= leaf.size ? present : new Uint8Array(leaf.size)
    this.#buffers[slot] = buffer
    return [leaf, await cidOfBlock(CODEC.raw, await readInto(leaf, buffer))]
  }

  #addLeaf([leaf, cid]: [BlobLike, CID]): FileLink {
    this.#addSection(cid, leaf)
    this.#options.onRead(leaf.size)
    return { cid, size: leaf.size, dagSize: leaf.size }
  }

  async #file(file: BlobLike): Promise<Link> {
    if (file.size <= LEAF_BYTES) return this.#addLeaf(await this.#hashLeaf(file.slice(0, file.size), 0))
    const leaves = Array.from({ length: leafCount(file) }, (_, index) =>
      file.slice(index * LEAF_BYTES, Math.min((index + 1) * LEAF_BYTES, file.size)),
    )
    let row: FileLink[] = []
    for await (const hashed of readAhead(leaves, (leaf, index) => this.#hashLeaf(leaf, index), LEAVES_AT_ONCE))
      row.push(this.#addLeaf(hashed))
    while (row.length > 1) {
      const above: FileLink[] = []
      for (let at = 0; at < row.length; at += LINKS_PER_NODE)
        above.push(await this.#writer.file(row.slice(at, at + LINKS_PER_NODE)))
      row = above
    }
    return row[0] as Link
  }

  async #folder(tree: PathTree): Promise<Link> {
    const children: Child[] = []
    // In order of name, so that the same files make the same CAR however they were listed.
    for (const name of [...tree.keys()].sort()) {
      const { cid, dagSize } = await this.pack(tree.get(name) as PathTreeNode)
      children.push({ name, cid: cid.bytes, dagSize })
    }
    const isLarge = children.length > MAX_FLAT_ENTRIES || (this.#options.likeKubo && exceedsFlatFolder(children))
    return isLarge ? this.#writer.shardedFolder(children, linkOf) : this.#writer.flatFolder(children.map(linkOf))
  }
}
