import { randomBytes } from 'node:crypto'

/** `end` is inclusive. */
export interface ByteRange {
  start: number
  end: number
}

export type Chunks = AsyncIterable<Uint8Array>

/**
 * Receives the bytes of a blob, in order, while the store writes it. The store no longer uses the chunks that it passes,
 * so the sink may free them or move them to another thread.
 */
export type ByteSink = (chunks: Uint8Array[]) => Promise<void>

/** A name is never reused, so that deleting old bytes cannot hit a new upload of the same content. */
export const newBlobName = (digest: string): string => `${digest}-${randomBytes(8).toString('hex')}`

/** The same in a folder and in a bucket, so that one can be copied into the other. */
export const blobPath = (blob: string): string => `${blob.slice(0, 2)}/${blob}`

/** Passes the chunks on, and throws if they do not add up to a given `size`. */
export async function* exactly(chunks: Chunks, size: number | undefined): AsyncGenerator<Uint8Array> {
  if (size === undefined) return yield* chunks
  let seen = 0
  for await (const chunk of chunks) {
    seen += chunk.length
    if (seen > size) throw new Error(`A blob of ${size} bytes has more than that`)
    yield chunk
  }
  if (seen < size) throw new Error(`A blob of ${size} bytes ended after ${seen}`)
}

export interface Slice {
  offset: number
  length: number
}

/** Divides `size` bytes into ranges of `step` bytes. The last may be shorter. */
export function* slices(size: number, step: number): Generator<Slice> {
  for (let offset = 0; offset < size; offset += step) yield { offset, length: Math.min(step, size - offset) }
}
