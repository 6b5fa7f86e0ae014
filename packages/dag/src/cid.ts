import type { CID } from 'multiformats/cid'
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
