// Lets a parser read as if it had all the bytes, while they are pushed to it in chunks.

/** Yields whenever it needs the next chunk. */
export type Reading<T> = Generator<void, T, void>

export class Malformed extends Error {}

/** Keeps nothing of a chunk once the parser has asked for the next. */
export class ByteFeed {
  /** Of the next byte, in the whole. */
  position = 0
  #chunk: Uint8Array = new Uint8Array()
  #at = 0
  #ended = false

  push(chunk: Uint8Array): void {
    this.#chunk = chunk
    this.#at = 0
  }

  end(): void {
    this.#ended = true
  }

  *hasMore(): Reading<boolean> {
    while (this.#at >= this.#chunk.length) {
      if (this.#ended) return false
      this.push(new Uint8Array())
      yield
    }
    return true
  }

  *#fill(): Reading<void> {
    if (!(yield* this.hasMore())) throw new Malformed('The bytes are cut off')
  }

  *varint(): Reading<number> {
    let value = 0
    for (let shift = 0; shift < 63; shift += 7) {
      if (this.#at >= this.#chunk.length) yield* this.#fill()
      const byte = this.#chunk[this.#at++] ?? 0
      this.position++
      value += (byte & 0x7f) * 2 ** shift
      if (byte < 0x80) return value
    }
    throw new Malformed('A varint is too long')
  }

  /** Lends the next `length` bytes to `sink`, piece by piece. */
  *pass(length: number, sink?: (piece: Uint8Array) => unknown): Reading<void> {
    if (length < 0) throw new Malformed('A length is negative')
    for (let left = length; left > 0; ) {
      if (this.#at >= this.#chunk.length) yield* this.#fill()
      const count = Math.min(left, this.#chunk.length - this.#at)
      sink?.(this.#chunk.subarray(this.#at, this.#at + count))
      this.#at += count
      this.position += count
      left -= count
    }
  }

  /** A copy of the next `length` bytes. The caller bounds it. */
  *take(length: number): Reading<Buffer> {
    const bytes = Buffer.allocUnsafe(length)
    let filled = 0
    yield* this.pass(length, (piece) => {
      bytes.set(piece, filled)
      filled += piece.length
    })
    return bytes
  }

  /** Lends all that is left to `sink`. */
  *rest(sink?: (piece: Uint8Array) => unknown): Reading<void> {
    while (yield* this.hasMore()) yield* this.pass(this.#chunk.length - this.#at, sink)
  }
}
