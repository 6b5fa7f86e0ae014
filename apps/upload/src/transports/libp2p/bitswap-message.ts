// The protobuf messages of Bitswap 1.1 and 1.2.
import { varint } from 'multiformats'
import { CID } from 'multiformats/cid'
import { reader, writer } from 'protons-runtime'
import { decoding, malformed } from '#protocol'
import { varintOf } from './frames.ts'

export const BITSWAP_PROTOCOLS = ['/ipfs/bitswap/1.2.0', '/ipfs/bitswap/1.1.0']

export interface Want {
  /** The CID's bytes, a character each: that takes a tenth of a CID's memory, and no time to encode. */
  id: string
  cancel: boolean
  /** Whether the peer only asks if we have the block. */
  haveOnly: boolean
  sendDontHave: boolean
}

export interface Wantlist {
  /** Whether it replaces all earlier wants. */
  full: boolean
  wants: Want[]
}

export type Reply = { cid: CID; block: Uint8Array } | { cid: CID; have: boolean }

const [VARINT, BYTES] = [0, 2]
const tag = (field: number, type: number): number => (field << 3) | type
/** Enough for an identity CID of the size that IPFS allows. */
const MAX_WANT_LENGTH = 192
const CID_V0_BYTES = 34

export const cidOf = ({ id }: Want): CID => CID.decode(Buffer.from(id, 'latin1'))

/** Each field of the two types that Bitswap uses, with its tag. */
function* fieldsOf(message: Uint8Array): Generator<[number, number | Uint8Array]> {
  for (const input = reader(message); input.pos < input.len; ) {
    const found = input.uint32()
    if ((found & 7) === VARINT) yield [found, input.uint32()]
    else if ((found & 7) === BYTES) yield [found, input.bytes()]
    else malformed('Not a Bitswap message: a field has an unknown type')
  }
}

function decodeWant(entry: Uint8Array): Want {
  if (entry.length > MAX_WANT_LENGTH) malformed('A want is too long')
  const fields = new Map(fieldsOf(entry))
  const cid = fields.get(tag(1, BYTES))
  if (!(cid instanceof Uint8Array)) malformed('A want has no CID')
  const { version, bytes } = CID.decode(cid)
  // The library takes any length, and the time to write one in base58 grows with its square.
  if (version === 0 && bytes.length !== CID_V0_BYTES) malformed('A CIDv0 has the wrong length')
  return {
    id: Buffer.from(bytes).toString('latin1'),
    cancel: Boolean(fields.get(tag(3, VARINT))),
    haveOnly: Boolean(fields.get(tag(4, VARINT))),
    sendDontHave: Boolean(fields.get(tag(5, VARINT))),
  }
}

/** Wants past the first `max` are left out, as are blocks and all else that we did not ask for. */
export function decodeWantlist(message: Uint8Array, max: number): Wantlist {
  return decoding('Not a Bitswap message', () => {
    const list: Wantlist = { full: false, wants: [] }
    for (const [outer, inner] of fieldsOf(message)) {
      if (outer !== tag(1, BYTES)) continue
      for (const [found, value] of fieldsOf(inner as Uint8Array)) {
        if (found === tag(2, VARINT)) list.full = Boolean(value)
        if (found === tag(1, BYTES) && list.wants.length < max) list.wants.push(decodeWant(value as Uint8Array))
      }
    }
    return list
  })
}

/** All of a CID but its digest, which the receiver works out itself. */
function prefixOf({ version, code, multihash }: CID): Uint8Array {
  const numbers = [version, code, multihash.code, multihash.size]
  return Buffer.concat(numbers.map(varintOf))
}

export function encodeReplies(replies: readonly Reply[]): Uint8Array {
  const output = writer()
  for (const reply of replies) {
    if ('block' in reply) {
      output.uint32(tag(3, BYTES)).fork()
      output.uint32(tag(1, BYTES)).bytes(prefixOf(reply.cid))
      output.uint32(tag(2, BYTES)).bytes(reply.block)
    } else {
      output.uint32(tag(4, BYTES)).fork()
      output.uint32(tag(1, BYTES)).bytes(reply.cid.bytes)
      output.uint32(tag(2, VARINT)).uint32(reply.have ? 0 : 1)
    }
    output.ldelim()
  }
  return output.finish()
}

export function encodeWants(wants: Iterable<Want>): Uint8Array {
  const output = writer().uint32(tag(1, BYTES)).fork()
  for (const { id, cancel, haveOnly, sendDontHave } of wants) {
    output.uint32(tag(1, BYTES)).fork()
    output.uint32(tag(1, BYTES)).bytes(Buffer.from(id, 'latin1'))
    // Field 2 is the priority, which is the same for all.
    for (const [index, isSet] of [true, cancel, haveOnly, sendDontHave].entries())
      if (isSet) output.uint32(tag(2 + index, VARINT)).uint32(1)
    output.ldelim()
  }
  return output.ldelim().finish()
}

export interface Replies {
  /** Each with the multihash code that its sender states. */
  blocks: { hashCode: number; bytes: Uint8Array }[]
  presences: { cid: CID; have: boolean }[]
}

/** More than a client here has wants open. */
const MAX_REPLIES = 4096

function hashCodeOf(prefix: Uint8Array): number {
  const [, versionLength] = varint.decode(prefix)
  const [, codecLength] = varint.decode(prefix, versionLength)
  return varint.decode(prefix, versionLength + codecLength)[0]
}

export function decodeReplies(message: Uint8Array): Replies {
  return decoding('Not a Bitswap message', () => {
    const { blocks, presences }: Replies = { blocks: [], presences: [] }
    for (const [outer, inner] of fieldsOf(message)) {
      if (outer !== tag(3, BYTES) && outer !== tag(4, BYTES)) continue
      if (blocks.length + presences.length === MAX_REPLIES) break
      const fields = new Map(fieldsOf(inner as Uint8Array))
      const first = fields.get(tag(1, BYTES))
      if (!(first instanceof Uint8Array) || first.length > MAX_WANT_LENGTH) malformed('A reply names no block')
      if (outer === tag(4, BYTES)) presences.push({ cid: CID.decode(first), have: !fields.get(tag(2, VARINT)) })
      // Protobuf leaves out the bytes of an empty block.
      else
        blocks.push({
          hashCode: hashCodeOf(first),
          bytes: (fields.get(tag(2, BYTES)) as Uint8Array) ?? new Uint8Array(),
        })
    }
    return { blocks, presences }
  })
}
