import { invalid } from '../errors.ts'

const VARINT = 0
const BYTES = 2
const FIXED_WIDTHS: Record<number, number> = { 1: 8, 5: 4 }

/** Steps through the fields of a Protocol Buffers message, and allocates nothing. */
export class Fields {
  /** The number of the current field. */
  field = 0
  /** Where the value of the current field begins and ends. */
  start = 0
  end: number
  #wireType = 0
  readonly #bytes: Uint8Array
  readonly #limit: number

  constructor(bytes: Uint8Array, start = 0, limit = bytes.length) {
    this.#bytes = bytes
    this.end = start
    this.#limit = limit
  }

  next(): boolean {
    if (this.end >= this.#limit) return false
    const key = this.varint()
    this.field = Math.floor(key / 8)
    this.#wireType = key % 8
    if (this.#wireType === VARINT) {
      this.start = this.end
      this.varint()
      return true
    }
    const length = this.#wireType === BYTES ? this.varint() : FIXED_WIDTHS[this.#wireType]
    if (length === undefined || length > this.#limit - this.end) invalid('a field runs past the end of its block')
    this.start = this.end
    this.end += length
    return true
  }

  /** Exact up to 2^53. */
  number(): number {
    if (this.#wireType !== VARINT) invalid('a field that should be a number is not')
    this.end = this.start
    return this.varint()
  }

  /** A repeated number, packed or not. */
  *numbers(): Generator<number> {
    if (this.#wireType === VARINT) yield this.number()
    else for (const packed = this.message(); packed.end < this.end; ) yield packed.varint()
  }

  bytes(): Uint8Array {
    return this.#bytes.subarray(this.delimited().start, this.end)
  }

  message(): Fields {
    return new Fields(this.#bytes, this.delimited().start, this.end)
  }

  /** Checks that the value is the bytes from `start` to `end`. */
  delimited(): this {
    if (this.#wireType !== BYTES) invalid('a field that should be bytes is not')
    return this
  }

  /** Reads a number at `end`, and moves past it. */
  varint(): number {
    let value = 0
    for (let scale = 1; scale < 2 ** 64 && this.end < this.#limit; scale *= 128) {
      const byte = this.#bytes[this.end++] ?? 0
      value += (byte & 0x7f) * scale
      if (byte < 0x80) return value
    }
    return invalid('a number has no end')
  }
}
