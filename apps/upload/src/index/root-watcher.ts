// Works out, in the one pass over a CAR and from its own blocks alone, what its root is.
import * as dagPb from '@ipld/dag-pb'
import { UnixFS } from 'ipfs-unixfs'
import { varint } from 'multiformats'
import type { CID } from 'multiformats/cid'
import * as raw from 'multiformats/codecs/raw'
import type { Block } from './car-parser.ts'
import { IDENTITY, keyOf } from './multihashes.ts'

export interface RootInfo {
  root?: CID
  kind?: 'file' | 'folder'
  fileSize?: number
  /** The name of the file, if the root is a folder that holds nothing else. */
  entry?: string
}

interface Node {
  kind?: 'file' | 'folder'
  fileSize?: number
  only?: { name: string; cid: CID; size?: number }
}

interface Seen {
  key: string
  size: number
  bytes?: Uint8Array
}

const LARGEST_NODE = 1025 * 1024
const LONGEST_ROOT = 1024
const LINK_TAG = 0x12
/** It goes into a URL, and into Postgres, which takes no NUL. U+FFFD stands for bytes that were no UTF-8. */
const USABLE_NAME = /^(?!\.\.?$)[^/\p{Cc}\uFFFD]{1,255}$/u

/** Two links tell as much as all, and decoding a hundred thousand would take long. */
function withTwoLinks(bytes: Uint8Array): Uint8Array {
  const fields: Uint8Array[] = []
  for (let at = 0, links = 0; at < bytes.length && fields.length < 4; ) {
    const [length, lengthBytes] = varint.decode(bytes, at + 1)
    const end = at + 1 + lengthBytes + length
    if (bytes[at] !== LINK_TAG || ++links <= 2) fields.push(bytes.subarray(at, end))
    at = end
  }
  return Buffer.concat(fields)
}

function nodeOf({ code }: CID, { size, bytes }: Omit<Seen, 'key'>): Node {
  if (code === raw.code) return { kind: 'file', fileSize: size }
  if (code !== dagPb.code || !bytes) return {}
  try {
    const { Data, Links } = dagPb.decode(withTwoLinks(bytes))
    if (!Data) return {}
    const node = UnixFS.unmarshal(Data)
    if (node.type === 'file' || node.type === 'raw') return { kind: 'file', fileSize: Number(node.fileSize()) }
    if (!node.isDirectory()) return {}
    const [{ Name = '', Hash, Tsize } = {}, another] = Links
    const wraps = node.type === 'directory' && Hash && !another && USABLE_NAME.test(Name)
    return { kind: 'folder', only: wraps ? { name: Name, cid: Hash, size: Tsize } : undefined }
  } catch {
    return {}
  }
}

function inlineNode(cid: CID): Node | undefined {
  const { code, digest } = cid.multihash
  return code === IDENTITY ? nodeOf(cid, { size: digest.length, bytes: digest }) : undefined
}

/** Packers put a wrapped file's node either after the root or last before it, so one earlier node is enough to keep. */
export class RootWatcher {
  #root?: CID
  #rootNode?: Node
  #entryNode?: Node
  /** The root, and then its only entry. */
  #awaited?: { key: string; cid: CID }
  #lastNode?: Seen

  root(cid: CID): void {
    if (cid.bytes.length > LONGEST_ROOT) return
    this.#root = cid
    this.#await(cid)
  }

  wants({ key, codec, size }: Block): boolean {
    if (!this.#awaited || codec !== dagPb.code || size > LARGEST_NODE) return false
    return key === this.#awaited.key || (!this.#rootNode && this.#root?.code === dagPb.code)
  }

  block({ key, size }: Block, bytes?: Uint8Array): void {
    if (key === this.#awaited?.key) this.#found(nodeOf(this.#awaited.cid, { size, bytes }))
    else if (bytes) this.#lastNode = { key, size, bytes }
  }

  info(): RootInfo {
    const only = this.#rootNode?.only
    // A raw block is a file wherever it lies, and its link states its size.
    const entry = this.#entryNode ?? (only?.cid.code === raw.code ? { kind: 'file', fileSize: only.size } : undefined)
    const isWrapped = entry?.kind === 'file'
    const fileSize = isWrapped ? entry.fileSize : this.#rootNode?.fileSize
    return {
      root: this.#root,
      kind: isWrapped ? 'file' : this.#rootNode?.kind,
      fileSize: Number.isSafeInteger(fileSize) ? fileSize : undefined,
      entry: isWrapped ? only?.name : undefined,
    }
  }

  #await(cid: CID): void {
    const key = keyOf(cid)
    this.#awaited = { key, cid }
    const node = inlineNode(cid) ?? (this.#lastNode?.key === key ? nodeOf(cid, this.#lastNode) : undefined)
    if (node) this.#found(node)
  }

  #found(node: Node): void {
    this.#awaited = undefined
    if (this.#rootNode) this.#entryNode = node
    else {
      this.#rootNode = node
      if (node.only) this.#await(node.only.cid)
    }
    this.#lastNode = undefined
  }
}
