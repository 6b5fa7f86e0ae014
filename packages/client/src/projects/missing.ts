// Finds what a project lacks of a version, from the root down, so that a subtree that it has costs one question.
import type { CID } from 'multiformats/cid'
import { bytesKey, childAt, decodeNode, isFolder, isRaw } from '#dag'
import { PROJECT_LIMITS } from '#protocol'
import type { PushTarget } from './pack-uploader.ts'

/** A block, and where its bytes are in the source. */
export interface Located {
  cid: CID
  /** The file or folder that it is a part of. */
  path: readonly string[]
  /** Where its part of the file begins. */
  offset: number
  /** The bytes of the block itself. */
  size: number
}

export function askMissing({ session, project, signal }: PushTarget, blocks: readonly { cid: CID }[]) {
  return session.call({ can: 'project/missing', project, blocks: blocks.map(({ cid }) => cid) }, 'ok/missing', signal)
}

/** The `size` of a child that has links is corrected when it is loaded. */
function* childrenOf({ cid, path, offset }: Located, bytes: Uint8Array): Generator<Located> {
  const node = decodeNode(cid, bytes)
  for (let index = 0, start = offset; index < node.links.length; index++) {
    if (isFolder(node)) {
      const { cid, name, dagSize = 0 } = childAt(node, index)
      yield { cid, path: name === undefined ? path : [...path, name], offset: 0, size: dagSize }
    } else if (node.kind === 'file') {
      const size = node.sizes?.[index] ?? 0
      yield { cid: node.links.cid(index), path, offset: start, size }
      start += size
    }
  }
}

/** Yields the missing blocks among those that `shouldAsk` picks by key. `load` gives the bytes of one that has links. */
export async function* missingBlocks(
  target: PushTarget,
  root: Located,
  load: (block: Located) => Promise<Uint8Array>,
  shouldAsk: (key: string) => boolean,
): AsyncGenerator<Located> {
  /** Blocks whose children have to be asked about. The last come first, which keeps the list short. */
  const parents: Located[] = []
  let children: Iterator<Located> = [root].values()

  async function nextBatch(): Promise<Located[]> {
    const batch: Located[] = []
    while (batch.length < PROJECT_LIMITS.blocksPerRequest) {
      const { done, value } = children.next()
      if (!done) {
        if (shouldAsk(bytesKey(value.cid.bytes))) batch.push(value)
        continue
      }
      const parent = parents.pop()
      if (!parent) break
      children = childrenOf(parent, await load(parent))
    }
    return batch
  }

  for (let batch = await nextBatch(); batch.length > 0; batch = await nextBatch()) {
    const answer = await askMissing(target, batch)
    const [missing, partial] = [new Set(answer.missing), new Set(answer.partial)]
    for (const [position, block] of batch.entries()) {
      const hasLinks = !isRaw(block.cid)
      if (hasLinks && (missing.has(position) || partial.has(position))) parents.push(block)
      if (missing.has(position)) yield hasLinks ? { ...block, size: (await load(block)).length } : block
    }
  }
}
