// The order in which a pin's blocks are fetched and written. It depends only on the DAG, so a fetch that resumes meets the
// blocks of its earlier runs in the same order. `Walk` in #dag keeps a level for each ancestor, and this does not, so
// that a chain of any length fits in memory.
import { CID } from 'multiformats/cid'
import { bytesKey, CODEC, checkInline, cidKey, codecName, isInline, linksOf } from '#dag'
import { HASH_FUNCTIONS } from '#dag/hashes'
import type { Block } from '#protocol'
import { PinFailed } from './pins.ts'

const CODECS = [CODEC.dagPb, CODEC.raw, CODEC.dagCbor, CODEC.dagJson]
/** Past this many, the blocks that were seen are forgotten. One that is linked again is then written again. */
const MAX_SEEN = 200_000
/** The bytes of memory for links that wait to be followed, and for each beside its own length. */
const [MAX_LINK_MEMORY, LINK_WEIGHT] = [64 * 2 ** 20, 32]

/** Why a block cannot be part of a pin, as far as its CID tells. */
export function cidProblem(cid: CID): string | undefined {
  const { code, size } = cid.multihash
  if (!CODECS.includes(cid.code))
    return `The block ${cid} has the codec ${codecName(cid.code)}. Only dag-pb, raw, dag-cbor and dag-json are followed.`
  if (!isInline(cid) && HASH_FUNCTIONS.get(code)?.length !== size)
    return `The block ${cid} cannot be checked: its hash function, 0x${code.toString(16)} with ${size} bytes, is not supported.`
  return undefined
}

const decode = (key: string): CID => CID.decode(new Uint8Array(Buffer.from(key, 'latin1')))

/** Depth first, and each block once. */
export class PinWalk {
  readonly #pending: string[] = []
  readonly #seen = new Set<string>()
  #memory = 0

  constructor(root: CID) {
    this.#push([root])
  }

  /** The next block to get, which the caller then passes to `follow`. */
  next(): CID | undefined {
    for (let link = this.#pending.pop(); link !== undefined; link = this.#pending.pop()) {
      this.#memory -= link.length + LINK_WEIGHT
      const cid = decode(link)
      const key = cidKey(cid)
      if (this.#seen.has(key)) continue
      if (this.#seen.size === MAX_SEEN) this.#seen.clear()
      this.#seen.add(key)
      return checkInline(cid)
    }
    return undefined
  }

  /** Returns whether the block has links. Throws `InvalidDag` and `PinFailed`. */
  follow({ cid, bytes }: Block): boolean {
    const links = linksOf(cid, bytes)
    this.#push(links)
    return links.length > 0
  }

  /** The blocks that come next unless one of them has links, nearest first. */
  upcoming(count: number): CID[] {
    const nearest = this.#pending.slice(-count).reverse().map(decode)
    return nearest.filter((cid) => !isInline(cid) && !this.#seen.has(cidKey(cid)))
  }

  #push(links: CID[]): void {
    for (const link of links.reverse()) {
      const problem = cidProblem(link)
      if (problem) throw new PinFailed(problem)
      this.#memory += link.bytes.length + LINK_WEIGHT
      if (this.#memory > MAX_LINK_MEMORY)
        throw new PinFailed('The DAG has too many links that wait to be followed at once.')
      this.#pending.push(bytesKey(link.bytes))
    }
  }
}
