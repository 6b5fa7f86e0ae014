// What the next Bitswap message tells a peer of its wants.
import type { CID } from 'multiformats/cid'
import { type BlockSource, BlockUnavailable, MAX_BLOCK_BYTES } from '#dag'
import { ContentDamaged } from '../../index/integrity/damage.ts'
import { cidOf, type Reply, type Want } from './bitswap-message.ts'

const WANTS_PER_MESSAGE = 64
/** A message has blocks up to this size in all, or one that is larger. */
export const MESSAGE_BYTES = 1024 * 1024
/** Peers refuse a message of more than 4 MiB, and a block needs some bytes for its framing. */
const LARGEST_SENT = MAX_BLOCK_BYTES - 1024

/** A block that is private, removed or blocked must look like one that was never here. A damaged one is absent too. */
function unlessUnavailable(error: unknown): undefined {
  if (!(error instanceof BlockUnavailable || error instanceof ContentDamaged)) throw error
  return undefined
}

/** Answers the oldest wants, and takes those out of `open`. */
export async function nextReplies(source: BlockSource, open: Map<string, Want>): Promise<Reply[]> {
  const wants: { want: Want; cid: CID }[] = []
  for (const want of open.values()) if (wants.push({ want, cid: cidOf(want) }) === WANTS_PER_MESSAGE) break
  const sizes = await Promise.all(wants.map(({ cid }) => source.size(cid).catch(unlessUnavailable)))

  const answers: (Promise<Reply | undefined> | Reply | undefined)[] = []
  let bytes = 0
  for (const [index, { want, cid }] of wants.entries()) {
    const size = sizes[index]
    const lack = want.sendDontHave ? { cid, have: false } : undefined
    if (size === undefined || size > LARGEST_SENT) answers.push(lack)
    else if (want.haveOnly) answers.push({ cid, have: true })
    else if (answers.length > 0 && bytes + size > MESSAGE_BYTES) break
    else {
      bytes += size
      const read = source.get(cid).catch(unlessUnavailable)
      answers.push(read.then((block) => (block ? { cid, block } : lack)))
    }
    open.delete(want.id)
    if (bytes >= MESSAGE_BYTES) break
  }
  return (await Promise.all(answers)).filter((reply) => reply !== undefined)
}
