// A folder's list of paths, checked and nested.
import { utf8 } from '#protocol'
import type { BlobLike } from '../blob.ts'
import { InvalidPath } from '../errors.ts'
import { MAX_NAME_BYTES, MAX_PACK_DEPTH } from '../limits.ts'
import { isUnsafeName } from '../read/folder.ts'

/** Folders that hold something need no entry of their own. The path of the top folder is empty. */
export type PathEntry =
  | { path: string; file: BlobLike; folder?: undefined; symlink?: undefined }
  | { path: string; folder: true; file?: undefined; symlink?: undefined }
  | { path: string; symlink: string | Uint8Array; file?: undefined; folder?: undefined }

export class Symlink {
  readonly target: Uint8Array

  constructor(target: string | Uint8Array) {
    this.target = typeof target === 'string' ? new TextEncoder().encode(target) : target
  }
}

export type PathTreeNode = PathTree | BlobLike | Symlink
export type PathTree = Map<string, PathTreeNode>

function refuse(path: string, why: string): never {
  throw new InvalidPath(path, why)
}

function checkDepthAndNames(names: readonly string[], from = 0): void {
  if (names.slice(from).some(isUnsafeName)) refuse(names.join('/'), 'has a part that is empty, "." or ".."')
  if (names.length > MAX_PACK_DEPTH) refuse(names.join('/'), `is more than ${MAX_PACK_DEPTH} levels deep`)
}

/** Checks a path in a version, of which the names before `from` have been checked already. */
export function checkPath(names: readonly string[], from = 0): void {
  checkDepthAndNames(names, from)
  for (const name of names.slice(from)) {
    if (3 * name.length > MAX_NAME_BYTES && utf8(name).length > MAX_NAME_BYTES)
      refuse(names.join('/'), `has a name of over ${MAX_NAME_BYTES} bytes`)
    if (/\p{Cs}/u.test(name)) refuse(names.join('/'), 'is not valid Unicode')
  }
}

export function treeOf(entries: Iterable<PathEntry>): PathTree {
  const root: PathTree = new Map()
  for (const { path, file, symlink } of entries) {
    const leaf = file ?? (symlink ? new Symlink(symlink) : undefined)
    if (!leaf && path === '') continue
    const names = path.replace(/^\.?\//, '').split('/')
    checkDepthAndNames(names)
    const last = leaf ? (names.pop() as string) : ''
    let folder = root
    for (const name of names) {
      const inner = folder.get(name) ?? new Map()
      folder.set(name, inner)
      folder = inner instanceof Map ? inner : refuse(path, 'lies inside a file')
    }
    if (folder.has(last)) refuse(path, 'is there twice')
    if (leaf) folder.set(last, leaf)
  }
  return root
}
