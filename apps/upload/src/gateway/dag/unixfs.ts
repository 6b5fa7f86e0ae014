import type { CID } from 'multiformats/cid'
import { unreadable } from '../errors.ts'
import { decodeDagPb, Links } from './dag-pb.ts'
import { type Bytes, inMemory } from './large-block.ts'
import { Fields } from './protobuf.ts'

export const CODEC = { raw: 0x55, dagPb: 0x70, dagCbor: 0x71, dagJson: 0x129, cbor: 0x51, json: 0x200 }

interface Common {
  links: Links
  mode?: number
  /** Seconds since the epoch. */
  mtime?: number
}
/** Its bytes are `data`, then those of each link, which has as many as `sizes` says. */
export type FileNode = Common & { kind: 'file'; size: number; data: Bytes; sizes: number[] }
/** Each link's name begins with the number of its slot, in `digits` hex digits. */
export type ShardNode = Common & { kind: 'shard'; bits: number; digits: number }
export type FolderNode = ShardNode | (Common & { kind: 'folder' })
export type Node = FileNode | FolderNode | (Common & { kind: 'symlink'; data: Buffer }) | (Common & { kind: 'other' })

const EMPTY = Buffer.alloc(0)
const NO_LINKS = new Links(EMPTY, [])
const MURMUR3 = 0x22
const WIDEST_SHARD = 1024

export const isFolder = (node: Node): node is FolderNode => node.kind === 'folder' || node.kind === 'shard'

/** Any bytes, as a file. */
export function fileOf(data: Bytes): FileNode {
  return { kind: 'file', size: data.length, data, sizes: [], links: NO_LINKS }
}

interface Message extends Omit<Common, 'links'> {
  type?: number
  data: Buffer
  size?: number
  sizes: number[]
  hash?: number
  fanout?: number
}

function readMessage(bytes: Buffer, links: number): Message {
  const message: Message = { data: EMPTY, sizes: [] }
  for (const fields = new Fields(bytes); fields.next(); ) {
    if (fields.field === 1) message.type = fields.number()
    else if (fields.field === 2) message.data = fields.bytes()
    else if (fields.field === 3) message.size = fields.number()
    else if (fields.field === 4) {
      for (const size of fields.numbers()) {
        if (message.sizes.push(size) > links) unreadable('a block has more sizes than links')
      }
    } else if (fields.field === 5) message.hash = fields.number()
    else if (fields.field === 6) message.fanout = fields.number()
    else if (fields.field === 7) message.mode = fields.number() & 0o777
    else if (fields.field === 8) {
      const time = fields.message()
      // A time before 1970 reads as a huge one. Archives have room for neither.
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
    case 0:
    case 2: {
      const size = sizes.reduce((sum, each) => sum + each, data.length)
      if (sizes.length !== links.length || size !== (stated ?? size)) unreadable('the sizes in a file do not add up')
      if (!Number.isSafeInteger(size)) unreadable('a file claims to have 8 PiB or more')
      return { kind: 'file', size, data, sizes, links, mode, mtime }
    }
    case 1:
      return { kind: 'folder', links, mode, mtime }
    case 4:
      return { kind: 'symlink', data, links, mode, mtime }
    case 5: {
      const bits = Math.log2(fanout)
      const isSound = Number.isInteger(bits) && bits >= 3 && fanout <= WIDEST_SHARD && links.length <= fanout
      if (!isSound || (hash ?? MURMUR3) !== MURMUR3) unreadable('a sharded folder has a wrong fanout or hash function')
      return { kind: 'shard', bits, digits: Math.ceil(bits / 4), links, mode, mtime }
    }
    default:
      return { kind: 'other', links }
  }
}
