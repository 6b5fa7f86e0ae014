// Writes many small DAG-CBOR values into one buffer, which is several times quicker than a buffer for each.
import * as dagCbor from '@ipld/dag-cbor'
import { isAscii, writeBinary } from './bytes.ts'
import { isLink, isMap } from './cbor.ts'
import { byLengthThenText, sortTexts } from './sort.ts'

export class CborWriter {
  bytes: Uint8Array<ArrayBuffer>
  length = 0

  constructor(capacity: number) {
    this.bytes = new Uint8Array(capacity)
  }

  /** Reserves `count` more bytes, and returns their offset. */
  extend(count: number): number {
    this.length += count
    if (this.length > this.bytes.length) {
      const old = this.bytes
      this.bytes = new Uint8Array(2 * this.length)
      this.bytes.set(old)
    }
    return this.length - count
  }

  raw(bytes: Uint8Array): void {
    const at = this.extend(bytes.length)
    this.bytes.set(bytes, at)
  }

  /** Text in which each character stands for one byte. */
  binary(text: string): void {
    const at = this.extend(text.length)
    writeBinary(text, this.bytes, at)
  }

  head(major: number, argument: number): void {
    const extra = argument < 24 ? 0 : argument < 0x100 ? 1 : argument < 0x10000 ? 2 : argument < 2 ** 32 ? 4 : 8
    const at = this.extend(1 + extra)
    this.bytes[at] = (major << 5) | (extra === 0 ? argument : 55 - Math.clz32(extra))
    for (let index = extra, rest = argument; index > 0; index--, rest = Math.floor(rest / 256)) {
      this.bytes[at + index] = rest % 256
    }
  }

  /** What goes before the bytes of a CID. */
  linkHead(length: number): void {
    this.head(6, 42)
    this.head(2, length + 1)
    // The multibase prefix, a zero byte.
    this.head(0, 0)
  }

  ascii(text: string): void {
    this.head(3, text.length)
    this.binary(text)
  }

  /** The same bytes as the library's, which writes the rare kinds. */
  value(value: unknown): void {
    if (typeof value === 'string' && isAscii(value)) {
      this.ascii(value)
    } else if (typeof value === 'number' && Number.isSafeInteger(value) && value >= 0) {
      this.head(0, value)
    } else if (typeof value === 'boolean') {
      this.head(7, value ? 21 : 20)
    } else if (isLink(value)) {
      this.linkHead(value.bytes.length)
      this.raw(value.bytes)
    } else if (Array.isArray(value)) {
      this.head(4, value.length)
      for (const item of value) this.value(item)
    } else if (!isMap(value) || !this.#map(value)) {
      this.raw(dagCbor.encode(value))
    }
  }

  #map(map: Record<string, unknown>): boolean {
    const keys = Object.keys(map)
    // The library takes a map with "/" for a link.
    if (!keys.every(isAscii) || '/' in map) return false
    this.head(5, keys.length)
    for (const key of sortTexts(keys, byLengthThenText)) {
      this.ascii(key)
      this.value(map[key])
    }
    return true
  }
}
