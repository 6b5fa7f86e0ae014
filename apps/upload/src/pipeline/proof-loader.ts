// Finds, decodes and verifies every proof that a request links to: each once, however they link.
import { LRUCache } from 'lru-cache'
import { CID } from 'multiformats/cid'
import { type Block, decodeUcan, LIMITS, Link, ProtocolError, tooLarge, type Ucan } from '#protocol'
import { isWellSigned } from '#protocol/verify'
import type { KeptUcans } from '../database/kept-ucans.ts'
import type { Resources } from './resources.ts'

/** CIDv1, dag-cbor, sha2-256. */
const UCAN_CID = /^bafyrei[a-z2-7]{52}$/

/** A CID fixes a token's bytes, and so its signature's verdict. What can change is looked up for every request. */
const verified = new LRUCache<string, Link>({
  maxSize: 16 * 1024 * 1024,
  sizeCalculation: ({ ucan }) => 2000 + 40 * ucan.bytes.length,
})

export class ProofLoader {
  readonly proofs = new Map<string, Link | null>()
  /** The bytes of the proofs that the request left out. */
  loaded = 0
  readonly #kept: KeptUcans
  readonly #resources: Resources
  #walletSignatures = 0

  constructor(kept: KeptUcans, resources: Resources) {
    this.#kept = kept
    this.#resources = resources
  }

  check(ucan: Ucan): Link {
    if (ucan.signature.algorithm === 'EIP191' && ++this.#walletSignatures > LIMITS.walletSignatures) {
      tooLarge(`More than ${LIMITS.walletSignatures} tokens signed by wallets. Split the request.`)
    }
    return new Link(ucan, isWellSigned(ucan))
  }

  /** Follows `ids` and their proofs, level by level, as far as a path and its supporting tokens can reach. */
  async load(ids: Iterable<string>, blocks: ReadonlyMap<string, Block>): Promise<void> {
    const seen = new Set(ids)
    let level = [...seen]
    for (let depth = 0; depth <= LIMITS.pathLinks && level.length > 0; depth++) {
      const leftOut = level.filter((id) => !blocks.has(id) && UCAN_CID.test(id))
      const found = leftOut.length > 0 ? await this.#findKept(leftOut) : undefined
      const next: string[] = []
      for (const id of level) {
        const bytes = blocks.get(id)?.bytes ?? found?.get(id)
        const link = bytes && (verified.get(id) ?? this.#read(id, bytes))
        if (link === undefined && UCAN_CID.test(id)) continue
        this.proofs.set(id, link ?? null)
        for (const proof of followable(link)) if (!seen.has(proof) && seen.add(proof)) next.push(proof)
        await this.#resources.pause()
      }
      level = next
    }
  }

  links(): Link[] {
    return [...this.proofs.values()].filter((link) => link !== null)
  }

  async #findKept(ids: string[]): Promise<Map<string, Uint8Array>> {
    const found = await this.#kept.find(ids, LIMITS.requestBytes - this.loaded)
    for (const { length } of found.values()) {
      this.loaded += length
      this.#resources.memory.take(length)
    }
    return found
  }

  #read(id: string, bytes: Uint8Array): Link | null {
    let ucan: Ucan
    try {
      // A copy, or the cache would keep the whole request alive.
      ucan = decodeUcan({ cid: CID.parse(id), bytes: new Uint8Array(bytes) }, this.#resources.allowance)
    } catch (error) {
      if (error instanceof ProtocolError && error.code === 'malformed') return null
      throw error
    }
    const link = this.check(ucan)
    if (link.wellSigned && bytes.length <= LIMITS.proofBytes) verified.set(id, link)
    return link
  }
}

/** A token with too many proofs is invalid, so they are not worth looking for. */
export function followable(link: Link | null | undefined): readonly string[] {
  return link && link.proofs.length <= LIMITS.tokenProofs ? link.proofs : []
}
