// Frees large blocks as soon as they are sent. Left to the collector, they cost a pass over the heap for every 64 MB.
import { discard } from '#server'

/** For the memory of one read, which only one consumer has: how many bytes of its blocks are not yet sent. */
const unsent = new WeakMap<ArrayBufferLike, number>()

export function freeWhenSent({ buffer, length }: Uint8Array, blockBytes: number): void {
  if (length === buffer.byteLength) unsent.set(buffer, blockBytes)
}

/**
 * Tells that the consumer has done with these bytes for good: all views of them may be empty afterwards. It does
 * nothing to bytes that are cached or shared, so it may be called for any chunk, but only once.
 */
export function markSent({ buffer, length }: Uint8Array): void {
  const left = unsent.get(buffer)
  if (left === length) discard([new Uint8Array(buffer)])
  else if (left !== undefined) unsent.set(buffer, left - length)
}
