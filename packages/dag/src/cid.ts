import { CID } from 'multiformats/cid'
import { Digest } from 'multiformats/hashes/digest'
import { invalid } from './errors.ts'
import { MAX_IDENTITY_BYTES } from './limits.ts'

export const CODEC = { raw: 0x55, dagPb: 0x70, dagCbor: 0x71, dagJson: 0x129, cbor: 0x51, json: 0x200 }
export const IDENTITY = 0x00
export const SHA2_256 = 0x12

const CODEC_NAMES = new Map([
  [0x50, 'protobuf'],
  [0x51, 'cbor'],
  [0x72, 'libp2p-key'],
  [0x78, 'git-raw'],
  [0x7b, 'torrent-info'],
  [0x7c, 'torrent-file'],
  [0x85, 'dag-jose'],
  [0x86, 'dag-cose'],
  [0x90, 'eth-block'],
  [0x93, 'eth-tx'],
  [0xb0, 'bitcoin-block'],
  [0xb1, 'bitcoin-tx'],
  [0xc0, 'zcash-block'],
  [0x200, 'json'],
  [0x202, 'car'],
])

/** For messages about a codec whose links are not followed. */
export function codecName(code: number): string {
  const [name, number] = [CODEC_NAMES.get(code), `0x${code.toString(16)}`]
  return name ? `${name} (${number})` : number
}

/** The length of a CIDv1 with SHA-256 whose codec takes one byte. Nearly every block has such a CID. */
export const CID_BYTES = 36

/** Like `CID.decode`, but several times quicker for the usual kind. The CID keeps the bytes. */
export function cidFromBytes(bytes: Uint8Array): CID {
  const codec = bytes[1] as number
  const isUsual =
    bytes.length === CID_BYTES && bytes[0] === 1 && codec < 0x80 && bytes[2] === SHA2_256 && bytes[3] === 32
  if (!isUsual) return CID.decode(bytes)
  const plain = (start: number): Uint8Array => new Uint8Array(bytes.buffer, bytes.byteOffset + start, CID_BYTES - start)
  return new CID(1, codec, new Digest(SHA2_256, 32, plain(4), plain(2)), plain(0))
}

export const isRaw = ({ code }: CID): boolean => code === CODEC.raw
export const mayBeUnixFs = ({ code }: CID): boolean => code === CODEC.raw || code === CODEC.dagPb

/** An identity CID holds its block's bytes in place of a hash. */
export const isInline = (cid: CID): boolean => cid.multihash.code === IDENTITY

export const isOversizedInline = (cid: CID): boolean => isInline(cid) && cid.multihash.size > MAX_IDENTITY_BYTES

export function checkInline(cid: CID): CID {
  return isOversizedInline(cid) ? invalid(`an identity CID holds over ${MAX_IDENTITY_BYTES} bytes`) : cid
}

/** A string with one character for each byte, as a key for a map. */
export const bytesKey = (bytes: Uint8Array): string => String.fromCharCode.apply(null, bytes as unknown as number[])

/** A key for a map, which is the same for a block's CIDv0 and CIDv1. */
export const cidKey = (cid: CID): string => bytesKey(cid.toV1().bytes)
