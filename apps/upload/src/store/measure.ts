import { createHash } from 'node:crypto'

export interface Measured {
  size: number
  /** Absent if the bytes were cut off, at which point `size` is past the limit. */
  digest?: string
}

/** Hashes a stream, and stops reading at the first chunk past `limit`. */
export async function measure(chunks: AsyncIterable<Uint8Array>, limit: number): Promise<Measured> {
  const hash = createHash('sha256')
  let size = 0
  for await (const chunk of chunks) {
    size += chunk.length
    if (size > limit) return { size }
    hash.update(chunk)
  }
  return { size, digest: hash.digest('hex') }
}
