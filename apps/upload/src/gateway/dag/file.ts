import type { CID } from 'multiformats/cid'
import { unreadable } from '../errors.ts'
import { type Bytes, chunksOf } from './large-block.ts'
import type { Reader } from './reader.ts'
import { decodeNode, type FileNode } from './unixfs.ts'
import { Walk } from './walk.ts'

/** Packers reach an exabyte with ten levels. */
const DEEPEST = 128

/** A piece of a file, of which the bytes from `from` and before `to` are wanted. */
export interface Part {
  cid: CID
  /** What its parent says. */
  size: number
  from: number
  to: number
  depth: number
}

/** The children that have some of the wanted bytes, and the empty ones among them. */
export function* partsOf(file: FileNode, { from, to, depth }: Pick<Part, 'from' | 'to' | 'depth'>): Generator<Part> {
  if (depth >= DEEPEST) unreadable(`a file is over ${DEEPEST} blocks deep`)
  let start = file.data.length
  for (const [index, size] of file.sizes.entries()) {
    if (start >= to && to < file.size) return
    if (size === 0 ? start >= from : start + size > from) {
      const cid = file.links.cid(index)
      yield { cid, size, from: Math.max(from - start, 0), to: Math.min(to - start, size), depth: depth + 1 }
    }
    start += size
  }
}

/** Offsets, and the length that the client was told, rest on the sizes, so each is checked when its block is read. */
export function decodePart(part: Part, bytes: Bytes): FileNode {
  const node = decodeNode(part.cid, bytes)
  if (node.kind !== 'file') unreadable('a part of a file is no file')
  if (node.size !== part.size) unreadable('a part of a file has another size than the file says')
  return node
}

/** The bytes from `from` and before `to`. It reads only the blocks that hold them, and those that lead there. */
export async function* readFile(reader: Reader, file: FileNode, from = 0, to = file.size): AsyncGenerator<Uint8Array> {
  if (from < file.data.length) yield* chunksOf(file.data.subarray(from, to))
  if (file.links.length === 0) return
  const walk = new Walk<Part>(reader, ({ size }) => size > 0)
  walk.descend(partsOf(file, { from, to, depth: 0 }), file.links.weight)
  for await (const [part, bytes] of walk) {
    const node = decodePart(part, bytes)
    if (part.from < node.data.length) yield* chunksOf(node.data.subarray(part.from, part.to))
    if (node.links.length > 0) walk.descend(partsOf(node, part), node.links.weight)
  }
}

/** At most `length` bytes. */
export async function readStart(reader: Reader, file: FileNode, length: number): Promise<Buffer> {
  const start = Buffer.alloc(Math.min(length, file.size))
  let filled = 0
  for await (const chunk of readFile(reader, file, 0, start.length)) {
    start.set(chunk, filled)
    filled += chunk.length
  }
  return start
}
