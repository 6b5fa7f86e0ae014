// Checks part of something large without reading all of it, by a CRC-32 for each piece of a fixed size.

import { readAhead } from '#dag'
import type { RunningHash } from '#dag/hashes'
import { countBuffer, crc32 } from '#server'
import type { BlobStore } from '../../store/store.ts'

/** Changing this invalidates `cars.checksums`. */
export const PIECE_BYTES = 128 * 1024
/** A CAR up to this size is hashed when a range of it is read. A larger one has its checksums in the index. */
export const CHECKSUMS_FROM = 1024 * 1024
const CHECKSUM_BYTES = 4
const LARGE_READ = 2 * 1024 * 1024

/** What the store gave in place of the bytes that were written to it. */
export class BadRead extends Error {
  readonly fault: 'missing' | 'truncated' | 'changed'

  constructor(fault: BadRead['fault']) {
    super(`A blob is ${fault}`)
    this.fault = fault
  }
}

/** A range of a blob. */
export interface Extent {
  blob: string
  start: number
  size: number
}

/** Computes the checksums of the pieces of a stream. */
export class PieceChecksums {
  readonly #finished: number[] = []
  #checksum = 0
  #filled = 0

  update(chunk: Uint8Array): void {
    for (let at = 0; at < chunk.length; ) {
      const part = chunk.subarray(at, at + PIECE_BYTES - this.#filled)
      this.#checksum = crc32(part, this.#checksum)
      this.#filled += part.length
      at += part.length
      if (this.#filled === PIECE_BYTES) this.#finishPiece()
    }
  }

  end(): Buffer {
    if (this.#filled > 0) this.#finishPiece()
    const checksums = Buffer.alloc(this.#finished.length * CHECKSUM_BYTES)
    for (const [index, checksum] of this.#finished.entries()) checksums.writeUInt32BE(checksum, index * CHECKSUM_BYTES)
    return checksums
  }

  #finishPiece(): void {
    this.#finished.push(this.#checksum)
    this.#checksum = 0
    this.#filled = 0
  }
}

export async function readExactly(store: BlobStore, extent: Extent, signal?: AbortSignal): Promise<Uint8Array> {
  countBuffer(extent.size)
  const bytes = await store.readRange(extent.blob, extent.start, extent.size, signal)
  if (bytes?.length !== extent.size) throw new BadRead(bytes ? 'truncated' : 'missing')
  return bytes
}

/** Reads an extent in chunks, unchecked. By default they are large, for a consumer that never stalls. */
export function readExtent(
  store: BlobStore,
  { blob, start, size }: Extent,
  { chunkBytes = LARGE_READ, ahead = 2, signal }: { chunkBytes?: number; ahead?: number; signal?: AbortSignal } = {},
): AsyncGenerator<Uint8Array> {
  function* chunks(): Generator<Extent> {
    for (let at = 0; at < size; at += chunkBytes)
      yield { blob, start: start + at, size: Math.min(chunkBytes, size - at) }
  }
  return readAhead(chunks(), (chunk) => readExactly(store, chunk, signal), ahead)
}

/** The checksums of the pieces of these bytes, provided that they have the expected hash. */
export async function checksumsIfIntact(
  chunks: AsyncIterable<Uint8Array>,
  hash: RunningHash,
  expected: Uint8Array,
): Promise<Buffer> {
  const checksums = new PieceChecksums()
  for await (const chunk of chunks) {
    hash.update(chunk)
    checksums.update(chunk)
  }
  if (Buffer.compare(hash.digest(), expected) !== 0) throw new BadRead('changed')
  return checksums.end()
}

/**
 * Yields the bytes from `start` to `end` (exclusive) of something of `size` bytes. `read` is asked for the whole pieces
 * around them, and no byte is yielded before its piece has matched its checksum.
 */
export async function* readCheckedPieces(
  { size, checksums }: { size: number; checksums: Buffer },
  { start, end }: { start: number; end: number },
  read: (start: number, end: number) => AsyncIterable<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  if (start >= end) return
  let position = start - (start % PIECE_BYTES)
  const last = Math.min(size, Math.ceil(end / PIECE_BYTES) * PIECE_BYTES)
  let [checksum, unchecked] = [0, [] as Uint8Array[]]
  for await (const chunk of read(position, last)) {
    for (let at = 0; at < chunk.length; ) {
      const piece = Math.floor(position / PIECE_BYTES)
      const pieceEnd = Math.min(last, (piece + 1) * PIECE_BYTES)
      const part = chunk.subarray(at, at + pieceEnd - position)
      checksum = crc32(part, checksum)
      const wanted = part.subarray(Math.max(0, start - position), Math.max(0, end - position))
      if (wanted.length > 0) unchecked.push(wanted)
      at += part.length
      position += part.length
      if (position < pieceEnd) continue
      if (checksum !== checksums.readUInt32BE(piece * CHECKSUM_BYTES)) throw new BadRead('changed')
      yield* unchecked
      if (position === last) return
      checksum = 0
      unchecked = []
    }
  }
  throw new BadRead('truncated')
}
