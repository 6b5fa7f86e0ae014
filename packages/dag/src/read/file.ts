// The bytes of a file, which lie in a tree of blocks.
import type { CID } from 'multiformats/cid'
import { isRaw } from '../cid.ts'
import { invalid } from '../errors.ts'
import type { Bytes } from '../lazy-block.ts'
import { MAX_BLOCK_DEPTH } from '../limits.ts'
import { decodeNode, type FileNode } from '../unixfs/node.ts'
import type { Reader } from './reader.ts'
import { Walk } from './walk.ts'

/** The wanted bytes of a block `depth` levels below the file's root. `to` is exclusive. */
export interface FileRange {
  from: number
  to: number
  depth: number
}

/** A child of a file's block. */
export interface FilePart extends FileRange {
  cid: CID
  /** The size that its parent states, if any. */
  size: number | undefined
}

/** Bytes of a file, and the block that holds them. There is no `cid` for the file's root block. */
export interface FilePiece {
  cid?: CID
  data: Bytes
}

export const WHOLE_FILE: FileRange = { from: 0, to: Infinity, depth: 0 }

/** The children that have some of the wanted bytes, and the empty ones among them. All, if it states no sizes. */
export function* partsOf(file: FileNode, { from, to, depth }: FileRange): Generator<FilePart> {
  if (depth >= MAX_BLOCK_DEPTH) invalid(`a file is more than ${MAX_BLOCK_DEPTH} links deep`)
  const { links, sizes } = file
  for (let index = 0, start = file.data.length; index < links.length; index++) {
    const size = sizes?.[index]
    if (size === undefined) {
      yield { ...WHOLE_FILE, cid: links.cid(index), size, depth: depth + 1 }
      continue
    }
    if (start >= to && to < file.size) return
    if (size === 0 ? start >= from : start + size > from) {
      const cid = links.cid(index)
      yield { cid, size, from: Math.max(from - start, 0), to: Math.min(to - start, size), depth: depth + 1 }
    }
    start += size
  }
}

/** Offsets and `Content-Length` rest on the stated sizes, so each is checked when its block is read. */
export function decodePart({ cid, size }: FilePart, bytes: Bytes): FileNode {
  const node = decodeNode(cid, bytes)
  if (node.kind !== 'file') invalid('a part of a file is not a file')
  if (size !== undefined && (node.size !== size || !node.sizes))
    invalid(`a file states a wrong size for its part ${cid}`)
  return node
}

/** Works out the true size of a file that does not state the sizes of its parts. */
export async function measureFile(reader: Reader, file: FileNode, range = WHOLE_FILE): Promise<FileNode> {
  if (file.sizes) return file
  let size = file.data.length
  for (const part of partsOf(file, range)) {
    const bytes = await (isRaw(part.cid) ? reader.getLazily(part.cid) : reader.get(part.cid))
    size += (await measureFile(reader, decodePart(part, bytes), part)).size
  }
  return Number.isSafeInteger(size) ? { ...file, size } : invalid('a file claims to have 8 PiB or more')
}

/**
 * Reads only the blocks that hold the range, and those that lead there. Without `to`, empty blocks are read as well,
 * so that a source that replays a CAR stays in step.
 */
export async function* readPieces(reader: Reader, file: FileNode, from = 0, to = Infinity): AsyncGenerator<FilePiece> {
  if (from < file.data.length) yield { data: file.data.subarray(from, to) }
  if (file.links.length === 0) return
  const isWhole = from === 0 && to === Infinity
  const walk = new Walk<FilePart>(reader, ({ size }) => isWhole || size !== 0)
  walk.descend(partsOf(file, { from, to, depth: 0 }), file.links.weight)
  // Without sizes nothing can be skipped, so the range is cut out of the whole by counting.
  let position = file.data.length
  for await (const [part, bytes] of walk) {
    const node = decodePart(part, bytes)
    const [start, end] = file.sizes ? [part.from, part.to] : [Math.max(from - position, 0), to - position]
    if (start < Math.min(node.data.length, end)) yield { cid: part.cid, data: node.data.subarray(start, end) }
    position += node.data.length
    if (!file.sizes && position >= to) return
    if (node.links.length > 0) walk.descend(partsOf(node, part), node.links.weight)
  }
}

/** The bytes from `from` up to `to`, which is exclusive. */
export async function* readFile(reader: Reader, file: FileNode, from = 0, to?: number): AsyncGenerator<Uint8Array> {
  for await (const { data } of readPieces(reader, file, from, to ?? (file.sizes ? file.size : Infinity))) {
    if (data instanceof Uint8Array) yield data
    else yield* data
  }
}

/** The first bytes of a file, at most `length`. */
export async function readStart(reader: Reader, file: FileNode, length: number): Promise<Uint8Array> {
  const start = new Uint8Array(Math.min(length, file.size))
  let filled = 0
  for await (const chunk of readFile(reader, file, 0, start.length)) {
    start.set(chunk, filled)
    filled += chunk.length
  }
  return start
}
