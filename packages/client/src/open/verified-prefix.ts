// What an earlier download left of a file is checked against the file's blocks, and not fetched again.
import type { CID } from 'multiformats/cid'
import {
  type BlobLike,
  decodePart,
  encodeLeaf,
  type FilePart,
  isBlockOf,
  isInline,
  isRaw,
  MAX_BLOCK_BYTES,
  partsOf,
  readRange,
  WHOLE_FILE,
} from '#dag'
import { rethrow } from '../content/dag.ts'
import type { Gateway, Target } from './gateway.ts'

/** How many bytes at the start of `copy` are those of the file, and whether the file has no more. */
export async function verifiedPrefix(
  gateway: Gateway,
  file: Required<Target>,
  copy: BlobLike,
): Promise<{ length: number; isWhole: boolean }> {
  let length = 0

  async function copyHasLeaf(cid: CID, size: number): Promise<boolean> {
    if (length + size > copy.size || size > MAX_BLOCK_BYTES) return false
    const bytes = await readRange(copy, length, length + size)
    return (await isBlockOf(cid, isRaw(cid) ? bytes : encodeLeaf(bytes))) === true
  }

  /** Leaves are made from the copy. Only the blocks of links are fetched. */
  async function verify(part: FilePart, size: number): Promise<boolean> {
    const { cid } = part
    gateway.options.signal?.throwIfAborted()
    gateway.budget.spend(0, cid)
    if (await copyHasLeaf(cid, size)) {
      length += size
      return true
    }
    if (isRaw(cid) || length >= copy.size) return false
    const node = decodePart(part, isInline(cid) ? cid.multihash.digest : await gateway.block(file, cid, length))
    if (node.data.length > 0) return false
    for (const child of partsOf(node, part)) if (!(await verify(child, child.size ?? 0))) return false
    return true
  }

  // These blocks may have been counted once already.
  gateway.budget.trust(copy.size)
  const isWhole = await verify({ ...WHOLE_FILE, cid: file.cid, size: undefined }, copy.size).catch(rethrow)
  return { length, isWhole }
}
