import { readAhead } from './read-ahead.ts'

/** As much of a Blob as is needed to read it piece by piece. */
export interface BlobLike {
  readonly size: number
  slice(start: number, end: number): BlobLike
  arrayBuffer(): Promise<ArrayBuffer>
}

/** One that can fill the caller's buffer. A new buffer for each mebibyte costs more than reading it. */
export interface CopyingBlob extends BlobLike {
  copyTo(target: Uint8Array): Promise<void>
}

/** A packed CAR is small headers between slices of the user's files, so it is never held in memory or copied to disk. */
export type Part = Uint8Array | BlobLike

const CHUNK_BYTES = 2 ** 20
const CHUNKS_AT_ONCE = 4
const MAX_SPARE_BUFFERS = 2 * CHUNKS_AT_ONCE

const canCopy = (blob: BlobLike): blob is CopyingBlob => 'copyTo' in blob

export const sizeOf = (part: Part): number => (part instanceof Uint8Array ? part.length : part.size)

export function slicePart(part: Part, start: number, end: number): Part {
  const size = sizeOf(part)
  if (start === 0 && end >= size) return part
  return part instanceof Uint8Array ? part.subarray(start, end) : part.slice(start, Math.min(end, size))
}

export function concat(pieces: readonly Uint8Array[]): Uint8Array {
  const joined = new Uint8Array(pieces.reduce((sum, { length }) => sum + length, 0))
  let at = 0
  for (const piece of pieces) {
    joined.set(piece, at)
    at += piece.length
  }
  return joined
}

export async function readRange(blob: BlobLike, start: number, end: number): Promise<Uint8Array<ArrayBuffer>> {
  return new Uint8Array(await blob.slice(start, Math.min(end, blob.size)).arrayBuffer())
}

/** A blob's bytes, in `buffer` if the blob can put them there. */
export async function readInto(blob: BlobLike, buffer: Uint8Array): Promise<Uint8Array> {
  if (!canCopy(blob)) return new Uint8Array(await blob.arrayBuffer())
  const target = buffer.subarray(0, blob.size)
  await blob.copyTo(target)
  return target
}

/** Gives the parts that make up any range of bytes, reading none. `end` is exclusive, and may be past the last byte. */
export function rangesOf(parts: readonly Part[]): (start: number, end: number) => Part[] {
  let size = 0
  const ends = Float64Array.from(parts, (part) => (size += sizeOf(part)))
  const startOf = (index: number): number => ends[index - 1] ?? 0
  return (start, end) => {
    let first = 0
    for (let last = parts.length; first < last; ) {
      const middle = (first + last) >>> 1
      if (startOf(middle + 1) > start) last = middle
      else first = middle + 1
    }
    const range: Part[] = []
    for (let index = first; index < parts.length && startOf(index) < end; index++)
      range.push(slicePart(parts[index] as Part, Math.max(0, start - startOf(index)), end - startOf(index)))
    return range
  }
}

/** Reads the parts into the start of `buffer`, and returns the bytes that they fill. */
export async function fillBuffer(buffer: Uint8Array, parts: readonly Part[]): Promise<Uint8Array> {
  let at = 0
  for (const part of parts) {
    if (part instanceof Uint8Array) buffer.set(part, at)
    else if (canCopy(part)) await part.copyTo(buffer.subarray(at, at + part.size))
    else buffer.set(new Uint8Array(await part.arrayBuffer()), at)
    at += sizeOf(part)
  }
  return buffer.subarray(0, at)
}

/** Left by earlier calls with `reuse`. Each part of an upload is such a call, and new buffers cost more than its reads. */
const spareBuffers: Uint8Array[] = []

/**
 * The bytes in order, a mebibyte at a time; the next ones are read while the caller works on one. With `reuse`, a chunk
 * is overwritten once the caller asks for the next.
 */
export async function* readParts(parts: readonly Part[], { reuse = false } = {}): AsyncGenerator<Uint8Array> {
  const size = parts.reduce((sum, part) => sum + sizeOf(part), 0)
  const range = rangesOf(parts)
  const starts = Array.from({ length: Math.ceil(size / CHUNK_BYTES) }, (_, index) => index * CHUNK_BYTES)
  const buffers: Uint8Array[] = []
  function read(start: number, index: number): Promise<Uint8Array> {
    const buffer =
      buffers[index % CHUNKS_AT_ONCE] ??
      (reuse && size >= CHUNK_BYTES ? spareBuffers.pop() : undefined) ??
      new Uint8Array(Math.min(CHUNK_BYTES, size - start))
    if (reuse) buffers[index % CHUNKS_AT_ONCE] = buffer
    return fillBuffer(buffer, range(start, start + CHUNK_BYTES))
  }
  yield* readAhead(starts, read, CHUNKS_AT_ONCE)
  // Not after a failure or an early end, when a read may still be filling one.
  for (const buffer of buffers)
    if (buffer.length === CHUNK_BYTES && spareBuffers.length < MAX_SPARE_BUFFERS) spareBuffers.push(buffer)
}

export async function toBlob(parts: readonly Part[]): Promise<Blob> {
  const native: BlobPart[] = []
  for (const part of parts) {
    native.push(part instanceof Uint8Array || part instanceof Blob ? (part as BlobPart) : await part.arrayBuffer())
  }
  return new Blob(native)
}
