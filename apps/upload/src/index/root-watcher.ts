// Works out, in the one pass over a CAR and from its own blocks alone, what its root is.
import type { CID } from 'multiformats/cid'
import { CODEC, decodeNode, InvalidDag, isFolder, isInline, isRaw, MAX_NAME_BYTES } from '#dag'
import type { Block } from './car-parser.ts'
import { keyOf } from './multihashes.ts'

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

const MAX_NODE_BYTES = 1025 * 1024
const MAX_ROOT_BYTES = 1024
/** It goes into a URL, and into Postgres, which takes no NUL. U+FFFD stands for bytes that were no UTF-8. */
const USABLE_NAME = /^(?!\.\.?$)[^/\p{Cc}\uFFFD]{1,255}$/u

function nodeOf(cid: CID, { size, bytes }: Omit<Seen, 'key'>): Node {
  if (isRaw(cid)) return { kind: 'file', fileSize: size }
  if (!bytes) return {}
  try {
    const node = decodeNode(cid, bytes)
    if (node.kind === 'file') return { kind: 'file', fileSize: node.size }
    if (!isFolder(node)) return {}
    const { kind, links } = node
    const name = kind === 'folder' && links.length === 1 && links.nameLength(0) <= MAX_NAME_BYTES ? links.name(0) : ''
    if (!USABLE_NAME.test(name)) return { kind: 'folder' }
    return { kind: 'folder', only: { name, cid: links.cid(0), size: links.dagSize(0) } }
  } catch (error) {
    if (error instanceof InvalidDag) return {}
    throw error
  }
}

function inlineNode(cid: CID): Node | undefined {
  const { digest } = cid.multihash
  return isInline(cid) ? nodeOf(cid, { size: digest.length, bytes: digest }) : undefined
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
    if (cid.bytes.length > MAX_ROOT_BYTES) return
    this.#root = cid
    this.#await(cid)
  }

  wants({ key, codec, size }: Block): boolean {
    if (!this.#awaited || codec !== CODEC.dagPb || size > MAX_NODE_BYTES) return false
    return key === this.#awaited.key || (!this.#rootNode && this.#root?.code === CODEC.dagPb)
  }

  block({ key, size }: Block, bytes?: Uint8Array): void {
    if (key === this.#awaited?.key) this.#found(nodeOf(this.#awaited.cid, { size, bytes }))
    else if (bytes) this.#lastNode = { key, size, bytes }
  }

  info(): RootInfo {
    const only = this.#rootNode?.only
    // A raw block is a file wherever it lies, and its link states its size.
    const entry = this.#entryNode ?? (only?.cid.code === CODEC.raw ? { kind: 'file', fileSize: only.size } : undefined)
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
