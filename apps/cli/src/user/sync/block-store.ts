// The blocks that a pull has at hand: those with links in a map, and the leaves where they lie in files.
import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs'
import type { CID } from 'multiformats/cid'
import { addKey, type VersionReader } from '#client/internal'
import { blockSourceOf, bytesKey, Chunker, isBlockOf, isRaw, type Link, packVersion, Reader } from '#dag'
import { type Block, PROJECT_LIMITS } from '#protocol'
import type { Path } from '../disk/tree-writer.ts'
import { DiskMap } from './disk-map.ts'
import type { Filter, LocalTree } from './local-tree.ts'

/** A range of a file. Without `size` it is the whole file. */
export interface Place {
  file: string
  offset: number
  size?: number
}

const keyOf = (cid: CID): string => bytesKey(cid.bytes)

/** The block, if that is what the range holds now. */
export async function readPlace(cid: CID, { file, offset, size }: Place): Promise<Uint8Array | undefined> {
  let handle: number | undefined
  try {
    handle = openSync(file, constants.O_RDONLY | constants.O_NONBLOCK)
    const bytes = Buffer.allocUnsafe(size ?? Math.min(fstatSync(handle).size, PROJECT_LIMITS.projectBlockBytes))
    const isWhole = readSync(handle, bytes, 0, bytes.length, offset) === bytes.length
    return isWhole && (await isBlockOf(cid, bytes)) ? bytes : undefined
  } catch {
    return undefined
  } finally {
    if (handle !== undefined) closeSync(handle)
  }
}

export class BlockStore {
  /** The bytes that came from the service. */
  received = 0
  /** Reads blocks that have links. */
  readonly reader = new Reader(blockSourceOf((cid) => this.#node(cid)))
  readonly #tree: LocalTree
  readonly #version: VersionReader
  readonly #chunker = new Chunker()
  readonly #nodes = new DiskMap()
  readonly #leaves = new DiskMap()
  /** The paths of the local files that have more than one block, by their roots. */
  readonly #files = new DiskMap()
  readonly #indexed = new DiskMap()

  constructor(tree: LocalTree, version: VersionReader) {
    this.#tree = tree
    this.#version = version
  }

  /** Packs what is at a local path, and notes where its files are. */
  scan(top: Path, filter?: Filter): Promise<Link> {
    return packVersion(this.#tree.open(top, true, filter), {
      chunker: this.#chunker,
      onBlock: (block) => this.#keepNode(block),
      onPacked: (below, link, node) => {
        const path = [...top, ...below]
        this.#tree.onPacked(path, link, node)
        if (isRaw(link.cid)) this.addLeaf(link.cid, { file: this.#tree.onDisk(path), offset: 0, size: link.dagSize })
        else if (node.type !== 'folder') this.#files.set(keyOf(link.cid), Buffer.from(path.join('/')))
      },
    })
  }

  isLocalFile(cid: CID): boolean {
    return this.#files.has(keyOf(cid))
  }

  /** Reads a local file for its blocks, so that a new version of it takes only the chunks that differ. */
  async indexFile(cid: CID): Promise<void> {
    const path = this.#files.get(keyOf(cid))?.toString().split('/')
    if (!path || !addKey(this.#indexed, keyOf(cid))) return
    const file = this.#tree.onDisk(path)
    let offset = 0
    const onBlock = (block: Block): void => {
      this.#keepNode(block)
      if (!isRaw(block.cid)) return
      this.addLeaf(block.cid, { file, offset, size: block.bytes.length })
      offset += block.bytes.length
    }
    await packVersion(this.#tree.open(path, false), { chunker: this.#chunker, onBlock })
  }

  addLeaf(cid: CID, place: Place): void {
    this.#leaves.set(keyOf(cid), Buffer.from(JSON.stringify(place)))
  }

  findLeaf(cid: CID): Place | undefined {
    const place = this.#leaves.get(keyOf(cid))
    return place && JSON.parse(String(place))
  }

  async *fetch(cids: readonly CID[]): AsyncGenerator<Block> {
    for await (const block of this.#version.blocks(cids)) {
      this.received += block.bytes.length
      yield block
    }
  }

  /**
   * Fetches the blocks with links that are below `root` and not here, many in each request. Returns the bytes of the
   * leaves that they link to and that are not here.
   */
  async fetchNodes(root: CID): Promise<number> {
    const asked = new DiskMap()
    const lacks = (cid: CID): boolean => !this.#nodes.has(keyOf(cid)) && !this.isLocalFile(cid)
    const parents = [root]
    let leafBytes = 0
    for (const wanted: CID[] = []; wanted.length + parents.length > 0; ) {
      for await (const block of this.fetch(wanted.splice(0, PROJECT_LIMITS.blocksPerRequest))) {
        this.#keepNode(block)
        parents.push(block.cid)
      }
      while (parents.length > 0 && wanted.length < PROJECT_LIMITS.blocksPerRequest) {
        const { links } = await this.reader.node(parents.pop() as CID)
        for (let index = 0; index < links.length; index++) {
          const cid = links.cid(index)
          if (isRaw(cid)) leafBytes += this.#leaves.has(keyOf(cid)) ? 0 : (links.dagSize(index) ?? 0)
          else if (lacks(cid) && addKey(asked, keyOf(cid))) wanted.push(cid)
        }
      }
    }
    return leafBytes
  }

  #keepNode({ cid, bytes }: Block): void {
    if (!isRaw(cid)) this.#nodes.set(keyOf(cid), bytes)
  }

  async #node(cid: CID): Promise<Uint8Array | undefined> {
    if (!this.#nodes.has(keyOf(cid))) await this.indexFile(cid)
    if (!this.#nodes.has(keyOf(cid)))
      for await (const { bytes } of this.fetch([cid])) this.#nodes.set(keyOf(cid), bytes)
    return this.#nodes.get(keyOf(cid))
  }
}
