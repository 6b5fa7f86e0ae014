// A map that keeps its entries in a file and only their positions in memory: 24 MB for a million.
import { randomBytes } from 'node:crypto'
import { openSync, readSync, unlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { ByteMap } from '#client/internal'
import { writeAt } from '../disk/tree-writer.ts'

/** An entry has the lengths of its key and its value, and then both. */
const HEADER_BYTES = 8
/** A map that is no larger needs no file. */
const TAIL_BYTES = 2 ** 21
/** Entries are mostly read in the order in which they were written. */
const PAGE_BYTES = 8192
const MAX_LOAD = 0.75

/** FNV-1a, mixed so that the low bits depend on the whole key. It is never 0, which marks a free slot. */
function hashOf(key: string): number {
  let hash = 0x811c9dc5
  for (let at = 0; at < key.length; at++) hash = Math.imul(hash ^ key.charCodeAt(at), 0x01000193)
  return hash ^ (hash >>> 15) || 1
}

/** It has no name, so it is gone when the process ends, however that happens. */
function openTemporary(): number {
  const path = join(tmpdir(), `.carport-${randomBytes(8).toString('hex')}`)
  const file = openSync(path, 'wx+', 0o600)
  unlinkSync(path)
  return file
}

export class DiskMap implements ByteMap {
  #file?: number
  #fileBytes = 0
  /** The entries after those in the file. */
  #tail = Buffer.allocUnsafe(TAIL_BYTES)
  #tailBytes = 0
  #page = { start: 0, bytes: Buffer.alloc(0) }
  #hashes = new Int32Array(1024)
  #positions = new Float64Array(1024)
  #count = 0
  /** A lookup needs its entry twice: for the key, and then for the value. */
  #last = { position: -1, key: '', start: 0, length: 0 }

  /** Reads what `chunks` gave, from the first `size` bytes of an open file. Such a map must not be changed. */
  static read(file: number, size: number): DiskMap {
    const map = new DiskMap()
    map.#file = file
    map.#fileBytes = size
    for (let position = 0; position < size; ) {
      const { key, start, length } = map.#entryAt(position)
      map.#index(key, position)
      position = start + length
    }
    return map
  }

  has(key: string): boolean {
    return this.#hashes[this.#slotOf(key, hashOf(key))] !== 0
  }

  /** The bytes stay valid. */
  get(key: string): Buffer | undefined {
    const slot = this.#slotOf(key, hashOf(key))
    if (this.#hashes[slot] === 0) return undefined
    const { start, length } = this.#entryAt(this.#positions[slot] as number)
    return this.#read(start, length)
  }

  set(key: string, value: Uint8Array): void {
    const keyBytes = Buffer.byteLength(key)
    const length = HEADER_BYTES + keyBytes + value.length
    if (this.#tailBytes + length > this.#tail.length) this.#flush(length)
    const at = this.#tailBytes
    this.#tail.writeUInt32LE(keyBytes, at)
    this.#tail.writeUInt32LE(value.length, at + 4)
    this.#tail.write(key, at + HEADER_BYTES)
    this.#tail.set(value, at + HEADER_BYTES + keyBytes)
    this.#tailBytes += length
    this.#index(key, this.#fileBytes + at)
  }

  /** Its entries as bytes, for `read`. */
  *chunks(): Generator<Uint8Array> {
    for (let start = 0; start < this.#fileBytes; start += TAIL_BYTES)
      yield this.#read(start, Math.min(TAIL_BYTES, this.#fileBytes - start))
    yield this.#tail.subarray(0, this.#tailBytes)
  }

  #flush(needed: number): void {
    this.#file ??= openTemporary()
    writeAt(this.#file, this.#tail.subarray(0, this.#tailBytes), this.#fileBytes)
    this.#fileBytes += this.#tailBytes
    this.#tail = Buffer.allocUnsafe(Math.max(TAIL_BYTES, needed))
    this.#tailBytes = 0
  }

  /** The slot of the key, or else the free one that it would get. */
  #slotOf(key: string | undefined, hash: number): number {
    const mask = this.#hashes.length - 1
    for (let slot = hash & mask; ; slot = (slot + 1) & mask) {
      const held = this.#hashes[slot]
      if (held === 0) return slot
      if (held === hash && key !== undefined && this.#entryAt(this.#positions[slot] as number).key === key) return slot
    }
  }

  #index(key: string, position: number): void {
    const hash = hashOf(key)
    const slot = this.#slotOf(key, hash)
    if (this.#hashes[slot] === 0) this.#count++
    this.#hashes[slot] = hash
    this.#positions[slot] = position
    if (this.#count > MAX_LOAD * this.#hashes.length) this.#grow()
  }

  #grow(): void {
    const [hashes, positions] = [this.#hashes, this.#positions]
    this.#hashes = new Int32Array(2 * hashes.length)
    this.#positions = new Float64Array(2 * hashes.length)
    hashes.forEach((hash, old) => {
      if (hash === 0) return
      const slot = this.#slotOf(undefined, hash)
      this.#hashes[slot] = hash
      this.#positions[slot] = positions[old] as number
    })
  }

  #entryAt(position: number): { key: string; start: number; length: number } {
    if (position === this.#last.position) return this.#last
    const [bytes, at] = this.#locate(position, HEADER_BYTES)
    const [keyBytes, length] = [bytes.readUInt32LE(at), bytes.readUInt32LE(at + 4)]
    const [text, from] = this.#locate(position + HEADER_BYTES, keyBytes)
    const key = text.toString('utf8', from, from + keyBytes)
    this.#last = { position, key, start: position + HEADER_BYTES + keyBytes, length }
    return this.#last
  }

  #read(position: number, length: number): Buffer {
    const [bytes, at] = this.#locate(position, length)
    return bytes.subarray(at, at + length)
  }

  /** A buffer that holds the range, and where in it the range begins. */
  #locate(position: number, length: number): [Buffer, number] {
    if (position >= this.#fileBytes) return [this.#tail, position - this.#fileBytes]
    const { start, bytes } = this.#page
    if (position >= start && position + length <= start + bytes.length) return [bytes, position - start]
    const page = Buffer.allocUnsafe(Math.max(length, PAGE_BYTES))
    this.#page = {
      start: position,
      bytes: page.subarray(0, readSync(this.#file as number, page, 0, page.length, position)),
    }
    return [this.#page.bytes, 0]
  }
}
