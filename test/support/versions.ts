// Trees packed as versions, into blocks in memory.
import { createCipheriv } from 'node:crypto'
import { blockSourceOf, packVersion, Reader } from '#dag'

/** The same bytes on every run. */
export const seededBytes = (length: number, seed = 0) =>
  createCipheriv('aes-128-ctr', Buffer.alloc(16, seed), Buffer.alloc(16)).update(Buffer.alloc(length))

/** Node's own Blob takes much longer to make and to read. */
const blobOf = (bytes: Uint8Array) => ({
  size: bytes.length,
  slice: (start, end) => blobOf(bytes.subarray(start, end)),
  arrayBuffer: async () => new Uint8Array(bytes).buffer,
})

/** Text or bytes are a file, an object with a `type` is a node as it is, and any other object is a folder. */
export function nodeOf(tree) {
  if (typeof tree === 'string' || tree instanceof Uint8Array) return { type: 'file', file: blobOf(Buffer.from(tree)) }
  if (tree.type) return tree
  return { type: 'folder', list: () => Object.entries(tree).map(([name, inner]) => ({ name, ...nodeOf(inner) })) }
}

export function memoryBlocks() {
  const blocks = new Map()
  /** The CIDs that were asked for. */
  const read = []
  const put = ({ cid, bytes }) => blocks.set(String(cid), { cid, bytes: new Uint8Array(bytes) })
  const source = blockSourceOf(async (cid) => {
    read.push(cid)
    return blocks.get(String(cid))?.bytes
  })
  const pack = (tree, options = {}) => packVersion(nodeOf(tree), { onBlock: put, ...options })
  return { blocks, read, put, source, pack, reader: new Reader(source) }
}

/** With its CID, such a name takes 1 KiB, so a folder is sharded from 257 of them on. */
export const longName = (index: number) => String(index).padStart(988, 'x')

export const folderOf = (count: number, nameOf = longName) =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [nameOf(index), `file ${index}`]))
