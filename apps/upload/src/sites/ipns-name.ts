import { base32 } from 'multiformats/bases/base32'
import { base36 } from 'multiformats/bases/base36'
import { base58btc } from 'multiformats/bases/base58'
import { CID } from 'multiformats/cid'
import { decode } from 'multiformats/hashes/digest'
import { isProjectId } from '#protocol'

const LIBP2P_KEY_CODEC = 0x72
/** Decoding base 36 and base 58 takes quadratic time. */
const MAX_LENGTH = 128
const BASES = base36.decoder.or(base32.decoder).or(base58btc.decoder)

/** An IPNS name in base 36, as a project's `id` has it. It may be given as a CID or as a peer ID. */
export function parseIpnsName(text: string): string | undefined {
  if (isProjectId(text)) return text
  if (text.length > MAX_LENGTH) return undefined
  try {
    const isPeerId = /^(1|Qm)/.test(text)
    const cid = isPeerId
      ? CID.createV1(LIBP2P_KEY_CODEC, decode(base58btc.baseDecode(text)))
      : CID.decode(BASES.decode(text.startsWith('z') ? text : text.toLowerCase()))
    return cid.code === LIBP2P_KEY_CODEC ? base36.encode(cid.bytes) : undefined
  } catch {
    return undefined
  }
}
