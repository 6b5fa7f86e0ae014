// The files in a CAR that has been downloaded.
import type { CID } from 'multiformats/cid'
import {
  type BlobLike,
  type Bytes,
  checkBlock,
  decodeNode,
  ExpansionBudget,
  type FileNode,
  isInline,
  isRaw,
  MAX_CLIENT_BLOCK_BYTES,
  openCarFile,
  type Part,
  Reader,
  readRange,
  type Span,
  toBlob,
} from '#dag'
import { hasCode } from '../errors.ts'
import type { CallOptions } from '../options.ts'
import { type Entry, entriesBelow, refuse, resolvePath, rethrow } from './dag.ts'

export interface Unpacked {
  /** Raw blocks are left unread, so that the caller can read them in an order of its own, and pass them to `dataOf`. */
  entries: AsyncGenerator<Entry>
  /** Where a block lies in the CAR. */
  spanOf(cid: CID): Span | undefined
}

class LazyLeafReader extends Reader {
  override async get(cid: CID): Promise<Bytes> {
    if (!isRaw(cid) || isInline(cid)) return super.get(cid)
    const leaf = await this.getLazily(cid)
    if (leaf.length > MAX_CLIENT_BLOCK_BYTES) refuse(`the block ${cid} is larger than ${MAX_CLIENT_BLOCK_BYTES} bytes`)
    await this.spend(leaf.length, cid)
    return leaf
  }

  override async *getMany(cids: readonly CID[]): AsyncGenerator<Bytes> {
    for (const cid of cids) yield await this.get(cid)
  }
}

/** Checks the block of a piece, and gives the bytes of the file that it holds. */
export async function dataOf(cid: CID, block: Uint8Array): Promise<Uint8Array> {
  return (decodeNode(cid, await checkBlock(cid, block).catch(rethrow)) as FileNode).data as Uint8Array
}

/** Opens a CAR at its root, or at a path below that. Throws `bad-car` and `not-found`. */
export async function unpack(
  car: BlobLike,
  { path, signal }: CallOptions & { path?: string[] } = {},
): Promise<Unpacked> {
  const { roots, blockCount, spanOf, source } = await openCarFile(car, { signal }).catch(rethrow)
  const [root] = roots
  if (!root || roots.length > 1) refuse(root ? 'it has more than one root' : 'it has no root, or very many')
  const budget = new ExpansionBudget()
  budget.allow(blockCount, car.size)
  const reader = new LazyLeafReader(source, { budget, signal })
  return { entries: entriesBelow(reader, await resolvePath(reader, root, path)), spanOf }
}

/** The file in a CAR that holds nothing else, bare or in one folder. */
export async function singleFile(
  car: BlobLike,
  signal?: AbortSignal,
): Promise<{ name?: string; content: Blob } | undefined> {
  try {
    const { entries, spanOf } = await unpack(car, { signal })
    let file: Entry | undefined
    for await (const entry of entries) {
      if (entry.type === 'folder' && entry.path.length === 0) continue
      if (file) return undefined
      file = entry
    }
    if (file?.type !== 'file') return undefined
    const parts: Part[] = []
    for await (const { cid, data } of file.pieces) {
      if (data instanceof Uint8Array) parts.push(data)
      else {
        const { start, end } = spanOf(cid) as Span
        await dataOf(cid, await readRange(car, start, end))
        parts.push(car.slice(start, end))
      }
    }
    return { name: file.path[0], content: await toBlob(parts) }
  } catch (error) {
    if (hasCode(error, 'bad-car')) return undefined
    throw error
  }
}
