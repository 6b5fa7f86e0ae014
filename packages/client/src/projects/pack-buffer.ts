import { CID } from 'multiformats/cid'
import { create as createDigest } from 'multiformats/hashes/digest'
import { digestOf, SHA2_256, sectionHeader } from '#dag'
import { type Block, encodeCar, PROJECT_LIMITS } from '#protocol'
import type { Car } from '../content/pack.ts'

const CAR_CODEC = 0x0202
/** Space for a CAR's header, which is written last. */
const HEADER_BYTES = 64
/** A block's CID and length, before its bytes. */
export const SECTION_BYTES = 39

export interface PackedBlock {
  cid: CID
  /** Where its section lies in the buffer. */
  start: number
  end: number
}

/** Collects blocks into one CAR. It is filled again and again, so a push allocates no memory for content. */
export class PackBuffer {
  blocks: PackedBlock[] = []
  readonly #bytes: Uint8Array
  #end = HEADER_BYTES

  constructor(capacity: number) {
    this.#bytes = new Uint8Array(capacity)
  }

  get size(): number {
    return this.#end - HEADER_BYTES
  }

  /** One request can ask about all blocks of a pack. */
  fits({ bytes }: Block): boolean {
    const hasSpace = this.#end + SECTION_BYTES + bytes.length <= this.#bytes.length
    return hasSpace && this.blocks.length < PROJECT_LIMITS.blocksPerRequest
  }

  add({ cid, bytes }: Block): void {
    const [start, header] = [this.#end, sectionHeader(cid, bytes.length)]
    this.#bytes.set(header, start)
    this.#bytes.set(bytes, start + header.length)
    this.#end += header.length + bytes.length
    this.blocks.push({ cid, start, end: this.#end })
  }

  /** Drops all blocks but those at these positions. */
  keep(positions: readonly number[]): void {
    const kept = new Set(positions)
    this.#end = HEADER_BYTES
    this.blocks = this.blocks
      .filter((_, position) => kept.has(position))
      .map(({ cid, start, end }) => {
        const target = this.#end
        if (target !== start) this.#bytes.copyWithin(target, start, end)
        this.#end += end - start
        return { cid, start: target, end: this.#end }
      })
  }

  /** The CAR is valid until the buffer changes. */
  async toCar(): Promise<Car> {
    const header = encodeCar(
      this.blocks.slice(-1).map(({ cid }) => cid),
      [],
    )
    const bytes = this.#bytes.subarray(HEADER_BYTES - header.length, this.#end)
    bytes.set(header)
    const link = CID.createV1(CAR_CODEC, createDigest(SHA2_256, await digestOf(bytes)))
    return { link, size: bytes.length, parts: [bytes] }
  }
}
