// Checks each block of a CAR against its CID as the CAR streams by.

import type { CID } from 'multiformats/cid'
import { type BlockSink, MalformedCar, CarParser as Parser, type Section } from '#dag'
import { sameBytes, toHex } from '#protocol'
import { crc32 } from '#server'
import { algorithmOf } from './multihashes.ts'

export interface Block {
  /** Its multihash, in hex. */
  key: string
  codec: number
  /** Where its bytes lie in the CAR. */
  start: number
  size: number
  /** The CRC-32 of its bytes, unsigned. It is complete only once `block` is called. */
  checksum: number
}

export interface CarVisitor {
  /** Only if there is exactly one. */
  root(cid: CID): void
  /** Whether `block` should be given the bytes too. */
  wants(block: Block): boolean
  /** Only for a block that matches its CID. */
  block(block: Block, bytes?: Uint8Array): void
}

function checkSection({ codec, hashCode, digest, start, size }: Section, visitor: CarVisitor): BlockSink | undefined {
  const algorithm = algorithmOf(hashCode, digest.length)
  if (!algorithm) return undefined
  const block = { key: algorithm.prefix + toHex(digest), codec, start, size, checksum: 0 }
  const hash = algorithm.create()
  const bytes = visitor.wants(block) ? Buffer.allocUnsafe(size) : undefined
  let filled = 0
  return {
    write(piece) {
      hash.update(piece)
      block.checksum = crc32(piece, block.checksum)
      bytes?.set(piece, filled)
      filled += piece.length
    },
    end() {
      if (sameBytes(digest, hash.digest())) visitor.block(block, bytes)
    },
  }
}

/** No input makes it throw. It keeps no reference to a chunk after `push`. */
export class CarParser {
  readonly #parser: Parser
  #isMalformed = false

  constructor(visitor: CarVisitor) {
    this.#parser = new Parser({
      roots: ([root, another]) => root && !another && visitor.root(root),
      section: (section) => checkSection(section, visitor),
    })
  }

  push(chunk: Uint8Array): void {
    this.#parse(() => this.#parser.push(chunk))
  }

  /** Whether the bytes were a whole CAR. */
  end(): boolean {
    this.#parse(() => this.#parser.end())
    return !this.#isMalformed
  }

  #parse(step: () => unknown): void {
    try {
      if (!this.#isMalformed) step()
    } catch (error) {
      if (!(error instanceof MalformedCar)) throw error
      this.#isMalformed = true
    }
  }
}
