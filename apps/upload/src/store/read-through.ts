import type { StoreBasics } from './blob.ts'

const RANGE = 4 * 1024 * 1024
const AHEAD = 3
const TRIES = 3

/** A whole blob, a few ranges at once. A connection that breaks in hour two then costs one range, not the hours. */
export async function* readThrough(
  blobs: Pick<StoreBasics, 'readRange'>,
  blob: string,
  size: number,
  signal?: AbortSignal,
): AsyncGenerator<Uint8Array> {
  async function read(offset: number, tries = TRIES): Promise<Uint8Array> {
    const length = Math.min(RANGE, size - offset)
    try {
      const bytes = await blobs.readRange(blob, offset, length, signal)
      if (bytes?.length !== length) throw new Error('The store gave back less of an object than it has')
      return bytes
    } catch (error) {
      if (tries === 1 || signal?.aborted) throw error
      return read(offset, tries - 1)
    }
  }

  const reads: Promise<Uint8Array>[] = []
  for (let offset = 0; ; ) {
    for (; offset < size && reads.length < AHEAD; offset += RANGE) {
      const reading = read(offset)
      // The failure surfaces when its turn comes.
      reading.catch(() => {})
      reads.push(reading)
    }
    const next = reads.shift()
    if (!next) return
    yield await next
  }
}
