// The links of a block, whatever its codec.
import type { CID } from 'multiformats/cid'
import { type BlockSource, BlockUnavailable } from '../block-source.ts'
import { CODEC, cidKey } from '../cid.ts'
import { InvalidDag, UnsupportedCodec } from '../errors.ts'
import { decodeDagPb } from '../unixfs/dag-pb.ts'
import { isDocument, linksIn } from './ipld.ts'

const LEAF_CODECS = [CODEC.raw, CODEC.json, CODEC.cbor]

export const mayHaveLinks = (cid: CID): boolean => cid.code === CODEC.dagPb || isDocument(cid)

/** In stored order. Throws `UnsupportedCodec` and `InvalidDag`. */
export function linksOf(cid: CID, bytes: Uint8Array): CID[] {
  if (isDocument(cid)) return linksIn(cid, bytes)
  if (cid.code !== CODEC.dagPb) return checkLeafCodec(cid)
  const { links } = decodeDagPb(bytes)
  return Array.from({ length: links.length }, (_, index) => links.cid(index))
}

/** Throws unless the codec is known to have no links. */
export function checkLeafCodec({ code }: CID): [] {
  if (!LEAF_CODECS.includes(code)) throw new UnsupportedCodec(code)
  return []
}

/**
 * A block below `root` that the source lacks, if there is one. Leaves are not read, and each block is visited once.
 * A block that cannot be decoded counts as having no links, so this is a warning, not a proof of completeness.
 */
export async function findMissingBlock(source: BlockSource, root: CID, signal?: AbortSignal): Promise<CID | undefined> {
  const seen = new Set<string>()
  const pending = [root]
  for (let cid = pending.pop(); cid; cid = pending.pop()) {
    signal?.throwIfAborted()
    try {
      for (const link of mayHaveLinks(cid) ? linksOf(cid, await source.get(cid)) : []) {
        await source.size(link)
        if (!mayHaveLinks(link) || seen.has(cidKey(link))) continue
        seen.add(cidKey(link))
        pending.push(link)
      }
      await source.size(cid)
    } catch (error) {
      if (error instanceof BlockUnavailable) return error.cid
      if (!(error instanceof InvalidDag)) throw error
    }
  }
  return undefined
}
