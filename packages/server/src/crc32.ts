import * as zlib from 'node:zlib'

/** The library is three times as fast as Node's own, which stands in on a platform that it has no binary for. */
export const { crc32 }: { crc32(bytes: Uint8Array, soFar?: number): number } = await import('@node-rs/crc32').catch(
  () => zlib,
)
