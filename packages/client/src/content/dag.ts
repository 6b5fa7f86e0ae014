// Files and folders as the client sees them: what `#dag` reads, with its errors as `CarportError`.
import type { CID } from 'multiformats/cid'
import {
  BlockUnavailable,
  type Bytes,
  findEntry,
  InvalidDag,
  InvalidPath,
  isFolder,
  MalformedCar,
  type Node,
  type Reader,
  readPieces,
  walkTree,
} from '#dag'
import { printable } from '#protocol'
import { CarportError } from '../errors.ts'

/** What a path leads to. */
export interface DagNode {
  cid: CID
  type: 'file' | 'folder' | 'symlink'
  /** As its block states it: of a file, its bytes; of a folder, those of all blocks below it. It may be false. */
  size: number
  /** The name of a folder's entry, if it has exactly one. */
  onlyName?: string
  block: Node
}

/** Bytes of a file, and the block that holds them. */
export interface Piece {
  cid: CID
  data: Bytes
}

/** No name in `path` is empty, `.` or `..`, or has a slash. The top's path is empty. */
export type Entry =
  | { type: 'file'; path: string[]; pieces: AsyncIterable<Piece> }
  | { type: 'folder'; path: string[] }
  | { type: 'symlink'; path: string[]; target: Uint8Array }

export function refuse(why: string): never {
  throw new CarportError('bad-car', `The content cannot be unpacked: ${why}.`)
}

/** Throws an error of `#dag` as the client's own, and any other as it is. */
export function rethrow(error: unknown): never {
  if (error instanceof InvalidDag) refuse(error.message)
  if (error instanceof BlockUnavailable) refuse(`it lacks the block ${error.cid}`)
  if (error instanceof MalformedCar) throw new CarportError('bad-car', error.message)
  throw error instanceof InvalidPath ? new CarportError('invalid', error.message) : error
}

const notUnixFs = (cid: CID): never => refuse(`${cid} is not a UnixFS file or folder`)

function describe(cid: CID, block: Node): DagNode {
  const { kind, links } = block
  if (kind === 'other') return notUnixFs(cid)
  if (kind === 'file' || kind === 'symlink') return { cid, type: kind, size: kind === 'file' ? block.size : 0, block }
  const onlyName = kind === 'folder' && links.length === 1 ? links.name(0) : undefined
  return { cid, type: 'folder', size: links.totalDagSize(), onlyName, block }
}

/** Symbolic links are not followed. */
export async function resolvePath(reader: Reader, root: CID, path: readonly string[] = []): Promise<DagNode> {
  try {
    let [cid, block] = [root, await reader.node(root)]
    for (const [at, name] of path.entries()) {
      if (block.kind === 'other') notUnixFs(cid)
      const next = isFolder(block) && (await findEntry(reader, block, name))
      if (!next)
        throw new CarportError('not-found', `${root} has no "${printable(path.slice(0, at + 1).join('/'), 200)}".`)
      ;[cid, block] = [next, await reader.node(next)]
    }
    return describe(cid, block)
  } catch (error) {
    return rethrow(error)
  }
}

/** The bytes of a file from `start` up to `end`. */
export async function* piecesOf(
  reader: Reader,
  { cid, block }: Pick<DagNode, 'cid' | 'block'>,
  start?: number,
  end?: number,
): AsyncGenerator<Piece> {
  if (block.kind !== 'file') throw new CarportError('invalid', `${cid} is not a file.`)
  try {
    for await (const piece of readPieces(reader, block, start, end)) yield { cid: piece.cid ?? cid, data: piece.data }
  } catch (error) {
    rethrow(error)
  }
}

/** A file, or a folder and then all that it holds. A file's pieces must be read before the next entry. */
export async function* entriesBelow(reader: Reader, top: DagNode): AsyncGenerator<Entry> {
  try {
    for await (const { path, cid, node } of walkTree(reader, top.cid, top.block)) {
      if (node.kind === 'file') yield { type: 'file', path, pieces: piecesOf(reader, { cid, block: node }) }
      else if (node.kind === 'symlink') yield { type: 'symlink', path, target: node.data }
      else yield isFolder(node) ? { type: 'folder', path } : notUnixFs(cid)
    }
  } catch (error) {
    rethrow(error)
  }
}
