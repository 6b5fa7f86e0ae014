// A CAR that can be read at any offset, such as a file.
import type { CID } from 'multiformats/cid'
import { type BlobLike, readRange } from '../blob.ts'
import { type BlockSource, BlockUnavailable, blockSourceOf } from '../block-source.ts'
import { bytesKey, isInline } from '../cid.ts'
import { invalid } from '../errors.ts'
import { isBlockOf } from '../hash.ts'
import { MAX_CLIENT_BLOCK_BYTES } from '../limits.ts'
import { MalformedCar } from './byte-feed.ts'
import { CarParser, type Section } from './parser.ts'

/** A range of bytes. `end` is exclusive. */
export interface Span {
  start: number
  end: number
}

export interface CarFile {
  roots: CID[]
  blockCount: number
  /** Where a block's bytes lie in the CAR. */
  spanOf(cid: CID): Span | undefined
  /** `get` checks a block against its CID, and `size` reads nothing. */
  source: BlockSource
}

const WINDOW = 64 * 1024

const keyOf = (hashCode: number, digest: Uint8Array): string => bytesKey(digest) + String.fromCharCode(hashCode)

function explain({ reason, message }: MalformedCar, size: number, offset: number): string {
  if (size === 0) return 'Not a CAR: the file is empty.'
  if (reason === 'truncated') return `The CAR is cut off: it ends after ${size} bytes, before its content does.`
  if (reason === 'damaged') return `The CAR is damaged at byte ${offset}: ${message}.`
  return 'Not a CAR, or one that is cut off at its start: the file does not begin with a CAR header.'
}

/** Reads the headers of the sections, and seeks past the blocks. */
async function scan(blob: BlobLike, onSection: (section: Section) => undefined, signal?: AbortSignal): Promise<CID[]> {
  const roots: CID[] = []
  const parser = new CarParser({ roots: (found) => roots.push(...found), section: onSection })
  try {
    for (let hasMore = true; hasMore; ) {
      signal?.throwIfAborted()
      const start = Math.min(parser.position, blob.size)
      const window = await readRange(blob, start, start + WINDOW)
      hasMore = parser.push(window, start) && window.length === WINDOW
    }
    parser.end()
    if (parser.indexOffset >= blob.size) throw new MalformedCar('truncated', 'its index is missing')
    return roots
  } catch (error) {
    if (!(error instanceof MalformedCar)) throw error
    throw new MalformedCar(error.reason, explain(error, blob.size, parser.sectionStart))
  }
}

/** A hash that cannot be checked passes, since the CAR's own CID vouches for all its bytes. */
export async function checkBlock(cid: CID, bytes: Uint8Array): Promise<Uint8Array> {
  return (await isBlockOf(cid, bytes)) === false ? invalid(`the block ${cid} does not match its CID`) : bytes
}

/**
 * Finds the blocks of a CAR, up to `maxBlocks` of them; the rest are only counted. Throws `MalformedCar`, with a whole
 * sentence as its message.
 */
export async function openCarFile(
  blob: BlobLike,
  { signal, maxBlocks = Infinity }: { signal?: AbortSignal; maxBlocks?: number } = {},
): Promise<CarFile> {
  const spans = new Map<string, Span>()
  let blockCount = 0
  function note({ hashCode, digest, start, size }: Section): undefined {
    if (++blockCount > maxBlocks) return
    // Of two copies the first counts, so that a caller who truncates the CAR as it goes can drop the second at once.
    const key = keyOf(hashCode, digest)
    if (!spans.has(key)) spans.set(key, { start, end: start + size })
  }
  const roots = await scan(blob, note, signal)
  const spanOf = ({ multihash }: CID): Span | undefined => spans.get(keyOf(multihash.code, multihash.digest))

  function locate(cid: CID): Span {
    const span = spanOf(cid)
    if (!span) throw new BlockUnavailable('missing', cid)
    return span
  }
  async function size(cid: CID): Promise<number> {
    if (isInline(cid)) return cid.multihash.size
    const { start, end } = locate(cid)
    return end - start
  }
  async function get(cid: CID): Promise<Uint8Array> {
    const { start, end } = locate(cid)
    if (end - start > MAX_CLIENT_BLOCK_BYTES) invalid(`the block ${cid} is larger than ${MAX_CLIENT_BLOCK_BYTES} bytes`)
    return checkBlock(cid, await readRange(blob, start, end))
  }
  return { roots, blockCount, spanOf, source: { ...blockSourceOf(get), size } }
}
