import type { CID } from 'multiformats/cid'
import { invalid } from '../errors.ts'
import type { Budget } from './reader.ts'

const GROWTH = 100
/** A link takes more than this, so each link that a block holds may be followed, also when many files are equal. */
const LINK_BYTES = 32
const SEEN_BITS = 2 ** 23
/** The most blocks that `trust` allows for a size that is only stated. */
const MAX_TRUSTED_BLOCKS = 1_000_000

/** Links may repeat, so that a few blocks can describe endless files. A new block pays for a hundred repeats. */
export class ExpansionBudget implements Budget {
  #blocksLeft = 20_000
  #bytesLeft = 2 ** 32
  // A Bloom filter, so that memory is flat. A new block that it takes for a repeat is paid for by the others.
  readonly #seen = new Uint8Array(SEEN_BITS / 8)

  /** For blocks that are known to exist, such as those of a CAR on disk. */
  allow(blocks: number, bytes: number): void {
    this.#blocksLeft += GROWTH * blocks + bytes / LINK_BYTES
    this.#bytesLeft += GROWTH * bytes
  }

  /** For content that says how large it is, such as a disk image that is mostly zeros. */
  trust(size: number): void {
    this.#blocksLeft += Math.min(size / LINK_BYTES, MAX_TRUSTED_BLOCKS)
    this.#bytesLeft += size
  }

  spend(size: number, cid?: CID): void {
    if (!cid) return
    const { bytes } = cid
    let bit = 0
    for (let at = Math.max(0, bytes.length - 3); at < bytes.length; at++)
      bit = (256 * bit + (bytes[at] ?? 0)) % SEEN_BITS
    const [seen, mask] = [this.#seen[bit >> 3] ?? 0, 1 << (bit & 7)]
    if ((seen & mask) === 0) this.allow(1, size)
    this.#seen[bit >> 3] = seen | mask
    this.#bytesLeft -= size
    if (--this.#blocksLeft < 0 || this.#bytesLeft < 0) invalid('it would grow to more than a hundred times its size')
  }
}
