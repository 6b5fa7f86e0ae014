// Everything in a folder, at any depth.
import type { CID } from 'multiformats/cid'
import { printable } from '#protocol'
import { invalid } from '../errors.ts'
import { MAX_READ_DEPTH } from '../limits.ts'
import { decodeNode, type FolderNode, isFolder, type Node } from '../unixfs/node.ts'
import { asShard, childAt, isUnsafeName } from './folder.ts'
import type { Reader } from './reader.ts'
import { Walk } from './walk.ts'

export interface TreeNode {
  /** The names below the top, whose own path is empty. None is empty, `.` or `..`, or has a slash. */
  path: string[]
  cid: CID
  node: Node
}

/** An entry of the folder at `parent`, or without a name a further shard of it. */
type Step = { cid: CID; parent: string[]; name: string | undefined; shardDepth: number }

export function checkName(name: string): string {
  return isUnsafeName(name) ? invalid(`"${printable(name)}" is not a safe name for a file`) : name
}

function* stepsOf(folder: FolderNode, parent: string[], shardDepth: number): Generator<Step> {
  if (parent.length >= MAX_READ_DEPTH) invalid(`it is more than ${MAX_READ_DEPTH} folders deep`)
  for (let index = 0; index < folder.links.length; index++) {
    const { cid, name } = childAt(folder, index)
    yield { cid, parent, name: name === undefined ? name : checkName(name), shardDepth }
  }
}

/** Depth first, each folder before its contents. That is the order of a gateway's CAR if each file is read in its turn. */
export async function* walkTree(reader: Reader, cid: CID, top: Node): AsyncGenerator<TreeNode> {
  yield { path: [], cid, node: top }
  if (!isFolder(top)) return
  const walk = new Walk<Step>(reader)
  const descend = (folder: FolderNode, path: string[], shardDepth: number): void => {
    if (folder.links.length > 0) walk.descend(stepsOf(folder, path, shardDepth), folder.links.weight + 8 * path.length)
  }
  descend(top, [], 1)
  for await (const [{ cid, parent, name, shardDepth }, bytes] of walk) {
    const node = decodeNode(cid, bytes)
    if (name === undefined) descend(asShard(node, shardDepth), parent, shardDepth + 1)
    else {
      const path = [...parent, name]
      yield { path, cid, node }
      if (isFolder(node)) descend(node, path, 1)
    }
  }
}
