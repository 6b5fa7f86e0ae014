import { invalid } from './errors.ts'

type Read = (start: number, end: number) => AsyncIterable<Uint8Array>

/** The bytes of a block, or a range of them, which are read in pieces and only when they are iterated. */
export class LazyBlock {
  readonly length: number
  readonly #read: Read

  constructor(length: number, read: Read) {
    this.length = length
    this.#read = read
  }

  subarray(from: number, to: number): LazyBlock {
    return new LazyBlock(Math.min(to, this.length) - from, (start, end) => this.#read(from + start, from + end))
  }

  [Symbol.asyncIterator](): AsyncIterator<Uint8Array> {
    return this.#read(0, this.length)[Symbol.asyncIterator]()
  }
}

export type Bytes = Uint8Array | LazyBlock

/** For a block that must be decoded. */
export function inMemory(bytes: Bytes): Uint8Array {
  return bytes instanceof LazyBlock ? invalid('a block of over 4 MiB is served only as raw bytes') : bytes
}

export const chunksOf = (bytes: Bytes): Uint8Array[] | LazyBlock => (bytes instanceof LazyBlock ? bytes : [bytes])
