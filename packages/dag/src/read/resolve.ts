import type { CID } from 'multiformats/cid'
import { NoSuchPath } from '../errors.ts'
import { isFolder } from '../unixfs/node.ts'
import { findEntry } from './folder.ts'
import { asLink, decodeDocument, fieldOf, isDocument } from './ipld.ts'
import type { Reader } from './reader.ts'

export interface Target {
  /** The block in which the path ends. It may not have been read, so it need not be here. */
  cid: CID
  /** Whether the path ends at a value within the block. */
  isInside: boolean
  /** The CID for the root and for each name of the path. */
  roots: CID[]
  /** The blocks that prove the path, in order, without `cid`. */
  passed: CID[]
}

async function follow(reader: Reader, cid: CID, name: string, passed: CID[]): Promise<CID | undefined> {
  const node = await reader.node(cid)
  if (isFolder(node)) return findEntry(reader, node, name, passed)
  return node.kind === 'other' ? findEntry(reader, { kind: 'folder', links: node.links }, name) : undefined
}

export async function resolve(reader: Reader, root: CID, names: readonly string[]): Promise<Target> {
  const roots = [root]
  const passed: CID[] = []
  let cid = root
  /** The value that the path has reached within a document. */
  let inside: unknown
  for (const name of names) {
    if (inside === undefined) passed.push(cid)
    if (isDocument(cid)) {
      const value = fieldOf(inside === undefined ? decodeDocument(cid, await reader.get(cid)) : inside, name)
      if (value === undefined) throw new NoSuchPath(name)
      const link = asLink(value)
      inside = link ? undefined : value
      cid = link ?? cid
    } else {
      const link = await follow(reader, cid, name, passed)
      if (!link) throw new NoSuchPath(name)
      cid = link
    }
    roots.push(cid)
  }
  if (inside !== undefined) passed.pop()
  return { cid, isInside: inside !== undefined, roots, passed }
}
