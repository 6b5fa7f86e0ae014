// Packs a version of a project: UnixFS in which a small change to the files changes few blocks.
import type { Block } from '#protocol'
import type { BlobLike } from '../blob.ts'
import { InvalidPath } from '../errors.ts'
import { Chunker, MAX_CHUNK_BYTES } from './chunker.ts'
import { exceedsFlatFolder, type FileLink, type Link, type NamedLink, NodeWriter } from './node-writer.ts'
import { checkPath } from './path-tree.ts'

export type VersionNode =
  | { type: 'file'; file: BlobLike; executable?: boolean }
  | { type: 'symlink'; target: string | Uint8Array }
  /** `list` is called once, in the folder's turn. Its order does not matter. */
  | { type: 'folder'; list(): Promise<readonly VersionEntry[]> | readonly VersionEntry[] }
  /** A file or folder that was packed before. It is not read, and none of its blocks is given. */
  | ({ type: 'known' } & Link)

/** A folder's entries are all held at once. With `open`, the rest of one is looked up only in its turn. */
export type VersionEntry = { name: string } & (VersionNode | { open(): Promise<VersionNode> | VersionNode })

export interface VersionOptions {
  /**
   * Takes each block, after all that it links to, and repeats too. Packing waits for the promise that it returns.
   * After that the bytes may be overwritten, so copy what you keep.
   */
  onBlock(block: Block): unknown
  /** Called for each file, link and folder after its last block, with what a cache needs to give it as `known`. */
  onPacked?(path: readonly string[], link: Link, node: VersionNode): unknown
  signal?: AbortSignal
  /** Lets calls that follow one another share the read buffers. */
  chunker?: Chunker
}

export const EXECUTABLE_MODE = 0o755
// These are part of the format. A node has about 270 links, of 50 bytes each.
const MIN_LINKS = 16
const MAX_LINKS = 1024

/** The CID of a node's last child decides where the node ends, so an insertion does not shift the later nodes. */
function isFull(parts: readonly FileLink[]): boolean {
  return parts.length >= MAX_LINKS || (parts.length >= MIN_LINKS && parts.at(-1)?.cid.bytes.at(-1) === 0)
}

/** Builds the inner nodes above a file's leaves, holding one open node for each level. */
export async function writeFileTree(
  writer: NodeWriter,
  leaves: AsyncIterable<FileLink> | Iterable<FileLink>,
  mode?: number,
): Promise<FileLink> {
  const levels: FileLink[][] = [[]]
  // A full node is written only when another link arrives, because it might be the root, which has the mode.
  async function add(link: FileLink, level: number): Promise<void> {
    levels[level] ??= []
    const parts = levels[level]
    if (isFull(parts)) await add(await writer.file(parts.splice(0)), level + 1)
    parts.push(link)
  }
  for await (const leaf of leaves) await add(leaf, 0)
  for (let level = 0; level < levels.length - 1; level++) await add(await writer.file(levels[level] ?? []), level + 1)
  return writer.file(levels.at(-1) ?? [], mode)
}

function checkEntries(entries: readonly VersionEntry[], path: readonly string[]): void {
  const names = entries.map(({ name }) => name).sort()
  for (const [index, name] of names.entries()) {
    checkPath([...path, name], path.length)
    if (name === names[index - 1]) throw new InvalidPath([...path, name].join('/'), 'is there twice')
  }
}

/**
 * The same tree always gives the same root. Memory holds two read buffers and the listings of the folders on the way
 * to the current file. Throws `InvalidPath`.
 */
export function packVersion(top: VersionNode, options: VersionOptions): Promise<Link> {
  const { onBlock, onPacked, signal, chunker = new Chunker() } = options
  const writer = new NodeWriter((block) => {
    signal?.throwIfAborted()
    return onBlock(block)
  })

  async function* leavesOf(file: BlobLike): AsyncGenerator<FileLink> {
    for await (const chunk of chunker.chunks(file)) yield await writer.leaf(chunk)
  }

  async function packFile(file: BlobLike, mode: number | undefined): Promise<Link> {
    if (file.size > MAX_CHUNK_BYTES) return writeFileTree(writer, leavesOf(file), mode)
    // A raw block has no place for a mode, so an executable gets a node above it.
    if (mode && file.size === 0) return writer.file([], mode)
    const leaf = await writer.leaf(await chunker.readWhole(file))
    return mode ? writer.file([leaf], mode) : leaf
  }

  async function packFolder(entries: readonly VersionEntry[], path: readonly string[]): Promise<Link> {
    checkEntries(entries, path)
    const linkOf = (entry: VersionEntry): Promise<Link> => packNode(entry, [...path, entry.name])
    if (exceedsFlatFolder(entries)) return writer.shardedFolder(entries, linkOf)
    const links: NamedLink[] = []
    for (const entry of entries.toSorted((a, b) => (a.name < b.name ? -1 : 1))) {
      const { cid, dagSize } = await linkOf(entry)
      links.push({ name: entry.name, cid, dagSize })
    }
    return writer.flatFolder(links)
  }

  async function write(node: Exclude<VersionNode, { type: 'known' }>, path: readonly string[]): Promise<Link> {
    if (node.type === 'symlink') return writer.symlink(node.target)
    if (node.type === 'folder') return packFolder(await node.list(), path)
    return packFile(node.file, node.executable ? EXECUTABLE_MODE : undefined)
  }

  async function packNode(given: VersionNode | VersionEntry, path: readonly string[]): Promise<Link> {
    signal?.throwIfAborted()
    const node = 'open' in given ? await given.open() : given
    const { cid, dagSize } = node.type === 'known' ? node : await write(node, path)
    const link = { cid, dagSize }
    const reported = onPacked?.(path, link, node)
    if (reported) await reported
    return link
  }

  return packNode(top, [])
}
