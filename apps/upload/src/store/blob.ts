import { randomBytes } from 'node:crypto'
import type { Readable } from 'node:stream'

/** A pending Add, as far as a store knows it. */
export interface Slot {
  account: string
  digest: string
  /** Names its staging object. */
  upload: string
  size: number | null
  /** Bytes that were sent for a private Add never complete a public one that has taken its place. */
  private?: boolean
}

/** `end` is inclusive. */
export interface ByteRange {
  start: number
  end: number
}

export interface StoreBasics {
  /** A URL for one PUT of the slot's bytes, to be begun before `expires`. */
  uploadUrl(slot: Slot, expires: number): string | Promise<string>
  /** `undefined` if there is no such blob. The caller must read the stream to its end, or destroy it. */
  read(blob: string, range?: ByteRange, client?: string): Promise<Readable | undefined>
  /** Fewer bytes if the blob ends before, and `undefined` if there is no such blob. */
  readRange(blob: string, offset: number, length: number, signal?: AbortSignal): Promise<Uint8Array | undefined>
  /** Stores a blob durably, whole or not at all: not if the chunks throw, or come to another size. */
  write(blob: string, chunks: AsyncIterable<Uint8Array>, size: number): Promise<void>
  size(blob: string): Promise<number | undefined>
  /** The size of each blob whose name begins with these two hex digits. */
  list(prefix: string): Promise<Map<string, number>>
  /** It is no error if the blob is not there. */
  remove(blob: string): Promise<void>
  close(): void
}

/** Never given out twice, so that deleting old bytes cannot hit a new upload of the same content. */
export const newBlobName = (digest: string): string => `${digest}-${randomBytes(8).toString('hex')}`

/** The same in a folder and in a bucket, so that one can be copied into the other. */
export function blobPath(blob: string): string {
  return `${blob.slice(0, 2)}/${blob}`
}

/** Passes the chunks on, and throws unless they come to `size` bytes. */
export async function* exactly(chunks: AsyncIterable<Uint8Array>, size: number): AsyncGenerator<Uint8Array> {
  let seen = 0
  for await (const chunk of chunks) {
    seen += chunk.length
    if (seen > size) throw new Error(`A blob of ${size} bytes has more than that`)
    yield chunk
  }
  if (seen < size) throw new Error(`A blob of ${size} bytes ended after ${seen}`)
}
