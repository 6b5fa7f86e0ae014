// The library makes objects for every link at once, which take up to a hundred times the memory of a hostile block.
// This keeps the block, with the offsets of its links, and decodes a link when it is asked for.
import type { CID } from 'multiformats/cid'
import { asciiText, sameBytes, utf8 } from '#protocol'
import { cidFromBytes } from '../cid.ts'
import { invalid } from '../errors.ts'
import { MAX_CID_BYTES, MAX_NAME_BYTES } from '../limits.ts'
import { Fields } from './protobuf.ts'

/** A leading U+FEFF is part of a name. */
const nameDecoder = new TextDecoder('utf-8', { ignoreBOM: true })

/** Node cuts small buffers from a pool, which is several times quicker. */
const copyOf = (bytes: Uint8Array): Uint8Array => globalThis.Buffer?.from(bytes) ?? new Uint8Array(bytes)

const OFFSETS_PER_LINK = 5

export class Links {
  readonly length: number
  readonly #block: Uint8Array
  /** For each link: where its CID begins and ends, where its name does, and where its size begins. */
  readonly #offsets: Uint32Array

  constructor(block: Uint8Array, offsets: number[]) {
    this.length = offsets.length / OFFSETS_PER_LINK
    this.#block = block
    this.#offsets = Uint32Array.from(offsets)
  }

  /** The bytes of memory that this keeps from being freed. */
  get weight(): number {
    return this.#block.length + 32 * this.length + 512
  }

  cid(index: number): CID {
    const [start, end] = [this.#offset(index, 0), this.#offset(index, 1)]
    if (end - start > MAX_CID_BYTES) invalid(`a link has a CID of over ${MAX_CID_BYTES} bytes`)
    try {
      // A copy, or whoever keeps the CID would keep the block.
      return cidFromBytes(copyOf(this.#block.subarray(start, end)))
    } catch {
      return invalid('a link is not a CID')
    }
  }

  /** In bytes. */
  nameLength(index: number): number {
    return this.#offset(index, 3) - this.#offset(index, 2)
  }

  /** Without its first `skip` bytes. */
  name(index: number, skip = 0): string {
    if (this.nameLength(index) - skip > MAX_NAME_BYTES) invalid(`a name has over ${MAX_NAME_BYTES} bytes`)
    const end = this.#offset(index, 3)
    const start = Math.min(this.#offset(index, 2) + skip, end)
    return asciiText(this.#block, start, end) ?? nameDecoder.decode(this.#block.subarray(start, end))
  }

  /** The size of all blocks below the link (`Tsize`), if it is stated. Nothing vouches for it. */
  dagSize(index: number): number | undefined {
    const start = this.#offset(index, 4)
    return start === 0 ? undefined : new Fields(this.#block, start).varint()
  }

  totalDagSize(): number {
    let total = 0
    for (let index = 0; index < this.length; index++) total += this.dagSize(index) ?? 0
    return total
  }

  isNameUtf8(index: number): boolean {
    return sameBytes(utf8(this.name(index)), this.#block.subarray(this.#offset(index, 2), this.#offset(index, 3)))
  }

  /** The first link that has this name, or -1. */
  find(name: Uint8Array): number {
    let index = this.findPrefix(name)
    while (index >= 0 && this.nameLength(index) > name.length) index = this.findPrefix(name, index + 1)
    return index
  }

  /** The first link from `index` on whose name begins with `prefix`, or -1. */
  findPrefix(prefix: Uint8Array, index = 0): number {
    for (; index < this.length; index++) {
      const start = this.#offset(index, 2)
      let same = 0
      while (same < prefix.length && this.#block[start + same] === prefix[same]) same++
      if (same === prefix.length && same <= this.nameLength(index)) return index
    }
    return -1
  }

  #offset(index: number, which: number): number {
    return this.#offsets[OFFSETS_PER_LINK * index + which] ?? 0
  }
}

function readLink(fields: Fields, offsets: number[]): void {
  const first = fields.next() && fields.field
  if (first !== 1) invalid('a link has no CID')
  const at = offsets.push(fields.delimited().start, fields.end, 0, 0, 0)
  for (let last = 1; fields.next(); last = fields.field) {
    if (fields.field <= last || fields.field > 3) invalid('a link has fields that do not belong there')
    if (fields.field === 3) {
      fields.number()
      offsets[at - 1] = fields.start
    } else [offsets[at - 3], offsets[at - 2]] = [fields.delimited().start, fields.end]
  }
}

export function decodeDagPb(block: Uint8Array): { data: Uint8Array | undefined; links: Links } {
  const offsets: number[] = []
  let data: Uint8Array | undefined
  let linksEnded = false
  for (const fields = new Fields(block); fields.next(); ) {
    if (fields.field === 1 && !data) [data, linksEnded] = [fields.bytes(), offsets.length > 0]
    else if (fields.field === 2 && !linksEnded) readLink(fields.message(), offsets)
    else invalid('a block is not DAG-PB')
  }
  return { data, links: new Links(block, offsets) }
}
