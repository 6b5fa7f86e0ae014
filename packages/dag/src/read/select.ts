// Which blocks a trustless request asks for, in depth-first order.
import type { CID } from 'multiformats/cid'
import { CODEC, cidKey, isInline, isRaw } from '../cid.ts'
import { type Bytes, inMemory } from '../lazy-block.ts'
import { decodeDagPb } from '../unixfs/dag-pb.ts'
import { decodeNode, type ShardNode } from '../unixfs/node.ts'
import { decodePart, type FilePart, partsOf, WHOLE_FILE } from './file.ts'
import { asShard } from './folder.ts'
import { isDocument, linksIn } from './ipld.ts'
import { checkLeafCodec } from './links.ts'
import type { Reader } from './reader.ts'
import type { Target } from './resolve.ts'
import { Walk } from './walk.ts'

export interface Selection {
  scope: 'block' | 'entity' | 'all'
  /** The first and last byte of a file. A negative one counts from the end. */
  bytes: [number, number]
  duplicates: boolean
}

type Step =
  { cid: CID; scope: Selection['scope'] } | { cid: CID; scope: 'shard'; depth: number } | (FilePart & { scope: 'part' })

/** Bytes of memory for a CID as an object, and beside its own length as a key in a map. */
const [CID_WEIGHT, KEY_WEIGHT] = [700, 64]

function* stepsOf(count: number, stepAt: (index: number) => Step | undefined): Generator<Step> {
  for (let index = 0; index < count; index++) {
    const step = stepAt(index)
    if (step) yield step
  }
}

function* asParts(parts: Iterable<FilePart>): Generator<Step> {
  for (const part of parts) yield { ...part, scope: 'part' }
}

function descendAll(walk: Walk<Step>, cid: CID, bytes: Bytes): void {
  if (cid.code === CODEC.dagPb) {
    const { links } = decodeDagPb(inMemory(bytes))
    const steps = stepsOf(links.length, (index) => ({ cid: links.cid(index), scope: 'all' }))
    if (links.length > 0) walk.descend(steps, links.weight)
  } else if (isDocument(cid)) {
    const steps = linksIn(cid, bytes).map((link): Step => ({ cid: link, scope: 'all' }))
    if (steps.length > 0) walk.descend(steps, bytes.length + CID_WEIGHT * steps.length)
  } else checkLeafCodec(cid)
}

function descendShard(walk: Walk<Step>, { links, digits }: ShardNode, depth: number): void {
  const steps = stepsOf(links.length, (index) =>
    links.nameLength(index) > digits ? undefined : { cid: links.cid(index), scope: 'shard', depth: depth + 1 },
  )
  walk.descend(steps, links.weight)
}

function descend(walk: Walk<Step>, step: Step, bytes: Bytes, [first, last]: Selection['bytes']): void {
  if (step.scope === 'all') descendAll(walk, step.cid, bytes)
  else if (step.scope === 'shard') descendShard(walk, asShard(decodeNode(step.cid, bytes), step.depth), step.depth)
  else if (step.scope === 'part') {
    const node = decodePart(step, bytes)
    if (node.links.length > 0) walk.descend(asParts(partsOf(node, step)), node.links.weight)
  } else if (step.scope === 'entity') {
    const node = decodeNode(step.cid, bytes)
    if (node.kind === 'shard') descendShard(walk, node, 0)
    if (node.kind !== 'file') return
    if (!node.sizes) {
      walk.descend(asParts(partsOf(node, WHOLE_FILE)), node.links.weight)
      return
    }
    const from = first < 0 ? Math.max(node.size + first, 0) : first
    const to = Math.min((last < 0 ? node.size + last : last) + 1, node.size)
    if (from < to) walk.descend(asParts(partsOf(node, { from, to, depth: 0 })), node.links.weight)
  }
}

/** Whether all is read that lies below the block, as far as any later step could ask for it. */
const isWhole = (step: Step): boolean =>
  step.scope === 'part' ? step.from === 0 && step.to === (step.size ?? Infinity) : step.scope !== 'block'

/** Blocks with identity CIDs are followed but not given, as the CID holds them. */
export async function* select(
  reader: Reader,
  target: Target,
  selection: Selection,
): AsyncGenerator<{ cid: CID; bytes: Bytes }> {
  /** The blocks that were given, and for each whether it was walked whole. Empty if duplicates are wanted. */
  const seen = new Map<string, boolean>()
  const walk = new Walk<Step>(reader, ({ cid }) => {
    if (isInline(cid) && isRaw(cid)) return false
    return seen.size === 0 || !seen.get(cidKey(cid))
  })
  const proof = target.passed.map((cid): Step => ({ cid, scope: 'block' }))
  walk.descend([...proof, { cid: target.cid, scope: selection.scope }])
  for await (const [step, bytes] of walk) {
    const { cid } = step
    const key = cidKey(cid)
    const isNew = !seen.has(key)
    if (!selection.duplicates) {
      if (isNew) reader.memory.take(key.length + KEY_WEIGHT)
      seen.set(key, isWhole(step))
    }
    descend(walk, step, bytes, selection.bytes)
    if (isNew && !isInline(cid)) yield { cid, bytes }
  }
}
