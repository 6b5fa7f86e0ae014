// Content-defined chunking: FastCDC (Xia et al., 2016) with a 32-bit gear hash, which JavaScript computes quickly.
// The cuts are part of the format of a version. Changing a number here changes the root of every large file.
import { sha256 } from '#protocol'
import { type BlobLike, fillBuffer } from '../blob.ts'
import { readAhead } from '../read-ahead.ts'

const MIN_CHUNK_BYTES = 128 * 1024
const NORMAL_CHUNK_BYTES = 256 * 1024
export const MAX_CHUNK_BYTES = 1024 * 1024

/** For each byte, the first four bytes of its SHA-256, big-endian. */
const gearOf = (byte: number): number =>
  sha256(Uint8Array.of(byte))
    .subarray(0, 4)
    .reduce((word, next) => (word << 8) | next)

type Cutter = (bytes: Uint8Array, start: number) => number

/** V8 compiles the loops far better if the table and the masks are constants of a closure. A bundler makes a module's `var`. */
function createCutter(): Cutter {
  const gear = Int32Array.from({ length: 256 }, (_, byte) => gearOf(byte))
  // A cut needs these high bits of the hash to be zero. It is rarer before the normal size, which narrows the spread.
  const strictMask = -1 << (32 - 18)
  const looseMask = -1 << (32 - 16)
  return (bytes, start) => {
    const end = Math.min(start + MAX_CHUNK_BYTES, bytes.length)
    const normal = Math.min(start + NORMAL_CHUNK_BYTES, end)
    let hash = 0
    let at = start + MIN_CHUNK_BYTES
    for (; at < normal; at++) {
      hash = ((hash << 1) + (gear[bytes[at] as number] as number)) | 0
      if ((hash & strictMask) === 0) return at + 1
    }
    for (; at < end; at++) {
      hash = ((hash << 1) + (gear[bytes[at] as number] as number)) | 0
      if ((hash & looseMask) === 0) return at + 1
    }
    return end
  }
}

/** It is made on first use, since most commands cut nothing. */
let cutter: Cutter | undefined

/** Where the chunk that begins at `start` ends. `bytes` must hold `MAX_CHUNK_BYTES` from there, or end with the file. */
export function nextCut(bytes: Uint8Array, start: number): number {
  cutter ??= createCutter()
  return cutter(bytes, start)
}

const WINDOW_BYTES = 8 * 1024 * 1024
const WINDOWS_AT_ONCE = 2

/** Reads files into two reused buffers, one while the other is being cut. It takes one file at a time. */
export class Chunker {
  /** Each begins with space for the uncut end of the window before it. */
  readonly #buffers: Uint8Array[] = []

  /** A chunk is valid until the next is asked for. */
  async *chunks(file: BlobLike): AsyncGenerator<Uint8Array> {
    const starts = Array.from({ length: Math.ceil(file.size / WINDOW_BYTES) }, (_, index) => index * WINDOW_BYTES)
    const windows = readAhead(starts, (start, index) => this.#read(file, start, index), WINDOWS_AT_ONCE)
    let [index, carried] = [0, 0]
    for await (const { length } of windows) {
      const bytes = this.#buffer(index).subarray(MAX_CHUNK_BYTES - carried, MAX_CHUNK_BYTES + length)
      const isLast = ++index === starts.length
      let start = 0
      while (bytes.length - start >= (isLast ? 1 : MAX_CHUNK_BYTES)) {
        const end = nextCut(bytes, start)
        yield bytes.subarray(start, end)
        start = end
      }
      carried = bytes.length - start
      if (carried > 0) this.#buffer(index).set(bytes.subarray(start), MAX_CHUNK_BYTES - carried)
    }
  }

  /** For a file of up to `MAX_CHUNK_BYTES`. The bytes are valid until the next call. */
  readWhole(file: BlobLike): Promise<Uint8Array> {
    return this.#read(file, 0, 0)
  }

  #read(file: BlobLike, start: number, index: number): Promise<Uint8Array> {
    const window = file.slice(start, Math.min(start + WINDOW_BYTES, file.size))
    return fillBuffer(this.#buffer(index).subarray(MAX_CHUNK_BYTES), [window])
  }

  #buffer(index: number): Uint8Array {
    this.#buffers[index % WINDOWS_AT_ONCE] ??= new Uint8Array(MAX_CHUNK_BYTES + WINDOW_BYTES)
    return this.#buffers[index % WINDOWS_AT_ONCE] as Uint8Array
  }
}
