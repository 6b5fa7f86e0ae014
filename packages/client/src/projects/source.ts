// What a push reads from: files in memory or in a browser here, and a folder on disk in the CLI.

import type { VersionEntry, VersionOptions } from '#dag'
import { type BlobLike, type PathEntry, type PathTreeNode, Symlink, treeOf, type VersionNode } from '#dag'
import { CarportError } from '../errors.ts'

/** As much of a Map as a push needs. The CLI keeps its maps on disk, so that memory does not grow with the folder. */
export interface ByteMap {
  get(key: string): Uint8Array | undefined
  has(key: string): boolean
  set(key: string, value: Uint8Array): unknown
}

export interface PushSource {
  /** With `useCache`, files below the path may be given as `known`. */
  open(path: readonly string[], useCache: boolean): Promise<VersionNode> | VersionNode
  /** The files that packing has to read, and their bytes. */
  measure(useCache: boolean): Promise<Extent> | Extent
  onPacked?: VersionOptions['onPacked']
  createMap(): ByteMap
}

export interface Extent {
  files: number
  bytes: number
}

/** The files of a folder, or one file. */
export type PushContent = readonly PathEntry[] | BlobLike

const NOTHING = new Uint8Array()

/** Uses a map as a set. Returns whether the key is new. */
export function addKey(set: ByteMap, key: string): boolean {
  if (set.has(key)) return false
  set.set(key, NOTHING)
  return true
}

export function nodeOf(node: PathTreeNode): VersionNode {
  if (node instanceof Symlink) return { type: 'symlink', target: node.target }
  if (!(node instanceof Map)) return { type: 'file', file: node }
  return { type: 'folder', list: () => Array.from(node, ([name, inner]): VersionEntry => ({ name, ...nodeOf(inner) })) }
}

export function sourceOf(content: PushContent): PushSource {
  const isFolder = Array.isArray(content)
  const top = isFolder ? treeOf(content) : (content as BlobLike)
  const files: BlobLike[] = isFolder ? content.flatMap(({ file }) => file ?? []) : [content]
  return {
    open(path) {
      const node = path.reduce<PathTreeNode | undefined>((at, name) => (at instanceof Map ? at.get(name) : at), top)
      if (node) return nodeOf(node)
      throw new CarportError('conflict', 'The version that this push adds to was removed meanwhile.')
    },
    measure: () => ({ files: files.length, bytes: files.reduce((sum, { size }) => sum + size, 0) }),
    createMap: () => new Map(),
  }
}
