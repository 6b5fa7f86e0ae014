import { unreadable } from '../errors.ts'

type Read = (start: number, end: number) => AsyncIterable<Uint8Array>

/** Stands for the bytes of a block that is not held in memory, or for some of them. */
export class LargeBlock {
  readonly length: number
  readonly #read: Read

  constructor(length: number, read: Read) {
    this.length = length
    this.#read = read
  }

  subarray(from: number, to: number): LargeBlock {
    return new LargeBlock(Math.min(to, this.length) - from, (start, end) => this.#read(from + start, from + end))
  }

  [Symbol.asyncIterator](): AsyncIterator<Uint8Array> {
    return this.#read(0, this.length)[Symbol.asyncIterator]()
  }
}

export type Bytes = Uint8Array | LargeBlock

/** For a block that must be decoded. */
export function inMemory(bytes: Bytes): Buffer {
  if (bytes instanceof LargeBlock) unreadable('a block of over 4 MiB is served only as raw bytes')
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}

export const chunksOf = (bytes: Bytes): Uint8Array[] | LargeBlock => (bytes instanceof LargeBlock ? bytes : [bytes])
