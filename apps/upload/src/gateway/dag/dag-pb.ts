// The library makes objects for every link at once, which take up to a hundred times the memory of a hostile block.
// This keeps the block, with the offsets of its links, and decodes a link when it is asked for.
import { CID } from 'multiformats/cid'
import { unreadable } from '../errors.ts'
import { Fields } from './protobuf.ts'

/** Only identity CIDs come near this. CIDs go into headers. */
export const LONGEST_CID = 512
const LONGEST_NAME = 1024

export class Links {
  readonly length: number
  readonly #block: Buffer
  /** For each link: where its CID begins and ends, and where its name does. */
  readonly #offsets: Uint32Array

  constructor(block: Buffer, offsets: number[]) {
    this.length = offsets.length / 4
    this.#block = block
    this.#offsets = Uint32Array.from(offsets)
  }

  /** The bytes of memory that this keeps from being freed. */
  get weight(): number {
    return this.#block.length + 32 * this.length + 512
  }

  cid(index: number): CID {
    const [start, end] = [this.#offset(index, 0), this.#offset(index, 1)]
    if (end - start > LONGEST_CID) unreadable(`a link has a CID of over ${LONGEST_CID} bytes`)
    try {
      // A copy, or whoever keeps the CID would keep the block.
      return CID.decode(Buffer.from(this.#block.subarray(start, end)))
    } catch {
      return unreadable('a link is no CID')
    }
  }

  /** In bytes. */
  nameLength(index: number): number {
    return this.#offset(index, 3) - this.#offset(index, 2)
  }

  /** Without its first `skip` bytes. */
  name(index: number, skip = 0): string {
    if (this.nameLength(index) - skip > LONGEST_NAME) unreadable(`a name has over ${LONGEST_NAME} bytes`)
    return this.#block.toString('utf8', this.#offset(index, 2) + skip, this.#offset(index, 3))
  }

  /** The first link that has this name, or -1. */
  find(name: Uint8Array): number {
    let index = this.findPrefix(name)
    while (index >= 0 && this.nameLength(index) > name.length) index = this.findPrefix(name, index + 1)
    return index
  }

  /** The first link from `index` on whose name begins so, or -1. */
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
    return this.#offsets[4 * index + which] ?? 0
  }
}

function readLink(fields: Fields, offsets: number[]): void {
  const first = fields.next() && fields.field
  if (first !== 1) unreadable('a link has no CID')
  const at = offsets.push(fields.delimited().start, fields.end, 0, 0)
  for (let last = 1; fields.next(); last = fields.field) {
    if (fields.field <= last || fields.field > 3) unreadable('a link has fields that do not belong there')
    if (fields.field === 3) fields.number()
    else [offsets[at - 2], offsets[at - 1]] = [fields.delimited().start, fields.end]
  }
}

export function decodeDagPb(block: Buffer): { data: Buffer | undefined; links: Links } {
  const offsets: number[] = []
  let data: Buffer | undefined
  let linksEnded = false
  for (const fields = new Fields(block); fields.next(); ) {
    if (fields.field === 1 && !data) [data, linksEnded] = [fields.bytes(), offsets.length > 0]
    else if (fields.field === 2 && !linksEnded) readLink(fields.message(), offsets)
    else unreadable('a block is not DAG-PB')
  }
  return { data, links: new Links(block, offsets) }
}
