// Lets a parser read as if it had all the bytes, while they are pushed to it in chunks.

/** Yields whenever it needs the next chunk. */
export type Reading<T> = Generator<void, T, void>

export class MalformedCar extends Error {
  /** `header`: no CAR at all, or cut off in its header. `truncated`: cut off later. `damaged`: anything else. */
  readonly reason: 'header' | 'truncated' | 'damaged'
  /** Whether the bytes ended too early, be it in the header. */
  readonly isCutOff: boolean

  constructor(reason: MalformedCar['reason'], message: string, isCutOff = reason === 'truncated') {
    super(message)
    this.reason = reason
    this.isCutOff = isCutOff
  }
}

export function damaged(why: string): never {
  throw new MalformedCar('damaged', why)
}

const NOTHING = new Uint8Array()

/** Keeps no reference to a chunk once the parser has asked for the next. */
export class ByteFeed {
  /** The offset of the next byte that the parser needs. After `skip` it may lie beyond the chunk. */
  position = 0
  #chunk: Uint8Array = NOTHING
  #chunkStart = 0
  #chunkEnd = 0
  #ended = false

  /** `start` is the chunk's offset. It may leave out bytes before `position`. */
  push(chunk: Uint8Array, start = this.#chunkEnd): void {
    this.#chunk = chunk
    this.#chunkStart = start
    this.#chunkEnd = start + chunk.length
  }

  end(): void {
    this.#ended = true
  }

  /** Waits until the bytes before `offset` have been pushed. False if they end earlier. */
  *#reaches(offset: number): Reading<boolean> {
    while (this.#chunkEnd < offset) {
      if (this.#ended) return false
      this.#chunk = NOTHING
      yield
    }
    return true
  }

  *#require(offset: number): Reading<void> {
    if (!(yield* this.#reaches(offset))) throw new MalformedCar('truncated', 'it is cut off')
  }

  hasMore(): Reading<boolean> {
    return this.#reaches(this.position + 1)
  }

  *varint(): Reading<number> {
    let value = 0
    for (let shift = 0; shift < 63; shift += 7) {
      if (this.position >= this.#chunkEnd) yield* this.#require(this.position + 1)
      const byte = this.#chunk[this.position++ - this.#chunkStart] ?? 0
      value += (byte & 0x7f) * 2 ** shift
      if (byte < 0x80) return value
    }
    return damaged('a varint is too long')
  }

  *skip(length: number): Reading<void> {
    if (length < 0) damaged('a length is negative')
    this.position += length
    yield* this.#require(this.position)
  }

  /** Passes the next `length` bytes to `write`, piece by piece. A piece is valid only during the call. */
  *pipe(length: number, write: (piece: Uint8Array) => unknown): Reading<void> {
    for (const end = this.position + length; this.position < end; ) {
      if (this.position >= this.#chunkEnd) yield* this.#require(this.position + 1)
      const piece = this.#chunk.subarray(this.position - this.#chunkStart, end - this.#chunkStart)
      write(piece)
      this.position += piece.length
    }
  }

  /** A copy of the next `length` bytes. The caller bounds the length. */
  *take(length: number): Reading<Uint8Array> {
    const [bytes, start] = [new Uint8Array(length), this.position]
    yield* this.pipe(length, (piece) => bytes.set(piece, this.position - start))
    return bytes
  }

  /** Passes all that is left to `write`. */
  *rest(write: (piece: Uint8Array) => unknown): Reading<void> {
    while (yield* this.hasMore()) yield* this.pipe(this.#chunkEnd - this.position, write)
  }
}
