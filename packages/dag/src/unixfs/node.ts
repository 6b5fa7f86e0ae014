// One block of UnixFS, decoded.
import type { CID } from 'multiformats/cid'
import { CODEC } from '../cid.ts'
import { invalid } from '../errors.ts'
import { type Bytes, inMemory } from '../lazy-block.ts'
import { MAX_SHARD_FANOUT } from '../limits.ts'
import { decodeDagPb, Links } from './dag-pb.ts'
import { Fields } from './protobuf.ts'

interface Common {
  links: Links
  mode?: number
  /** Seconds since the epoch. */
  mtime?: number
}
/**
 * Its bytes are `data`, then those of each link, which has as many as `sizes` says. Some tools leave `sizes` out. Then
 * `size` is only a claim, and `measureFile` finds the true one.
 */
export type FileNode = Common & { kind: 'file'; size: number; data: Bytes; sizes: number[] | undefined }
/** Each link's name begins with the number of its slot, in `digits` hex digits. */
export type ShardNode = Common & { kind: 'shard'; bits: number; digits: number }
export type FolderNode = ShardNode | (Common & { kind: 'folder' })
export type Node =
  FileNode | FolderNode | (Common & { kind: 'symlink'; data: Uint8Array }) | (Common & { kind: 'other' })

const EMPTY = new Uint8Array()
const NO_LINKS = new Links(EMPTY, [])
export const MURMUR3 = 0x22
/** The values of UnixFS's `Type` field. */
export const NODE_TYPE = { raw: 0, folder: 1, file: 2, symlink: 4, shard: 5 } as const

export const isFolder = (node: Node): node is FolderNode => node.kind === 'folder' || node.kind === 'shard'

/** Any bytes, as a file. */
export function fileOf(data: Bytes): FileNode {
  return { kind: 'file', size: data.length, data, sizes: [], links: NO_LINKS }
}

interface Message extends Omit<Common, 'links'> {
  type?: number
  data: Uint8Array
  size?: number
  sizes: number[]
  hash?: number
  fanout?: number
}

function readMessage(bytes: Uint8Array, links: number): Message {
  const message: Message = { data: EMPTY, sizes: [] }
  for (const fields = new Fields(bytes); fields.next(); ) {
    if (fields.field === 1) message.type = fields.number()
    else if (fields.field === 2) message.data = fields.bytes()
    else if (fields.field === 3) message.size = fields.number()
    else if (fields.field === 4) {
      // One size too many is enough to tell that they do not match the links.
      for (const size of fields.numbers()) if (message.sizes.length <= links) message.sizes.push(size)
    } else if (fields.field === 5) message.hash = fields.number()
    else if (fields.field === 6) message.fanout = fields.number()
    else if (fields.field === 7) message.mode = fields.number() & 0o777
    else if (fields.field === 8) {
      const time = fields.message()
      // A time before 1970 reads as a huge one. Archives can hold neither.
      if (time.next() && time.field === 1 && time.number() < 2 ** 32) message.mtime = time.number()
    }
  }
  return message
}

export function decodeNode(cid: CID, bytes: Bytes): Node {
  if (cid.code === CODEC.raw) return fileOf(bytes)
  if (cid.code !== CODEC.dagPb) return { kind: 'other', links: NO_LINKS }
  const { links, data: encoded = EMPTY } = decodeDagPb(inMemory(bytes))
  const { type, data, size: stated, sizes, hash, fanout = 0, mode, mtime } = readMessage(encoded, links.length)
  switch (type) {
    case NODE_TYPE.raw:
    case NODE_TYPE.file: {
      const hasSizes = sizes.length === links.length || links.length === 0
      if (links.length === 0) sizes.length = 0
      const size = hasSizes ? sizes.reduce((sum, each) => sum + each, data.length) : (stated ?? data.length)
      if (!Number.isSafeInteger(size)) invalid('a file claims to have 8 PiB or more')
      return { kind: 'file', size, data, sizes: hasSizes ? sizes : undefined, links, mode, mtime }
    }
    case NODE_TYPE.folder:
      return { kind: 'folder', links, mode, mtime }
    case NODE_TYPE.symlink:
      return { kind: 'symlink', data, links, mode, mtime }
    case NODE_TYPE.shard: {
      const bits = Math.log2(fanout)
      const isValid = Number.isInteger(bits) && bits >= 1 && fanout <= MAX_SHARD_FANOUT && links.length <= fanout
      if (!isValid || (hash ?? MURMUR3) !== MURMUR3) invalid('a sharded folder has a wrong fanout or hash function')
      return { kind: 'shard', bits, digits: Math.ceil(bits / 4), links, mode, mtime }
    }
    default:
      return { kind: 'other', links }
  }
}
