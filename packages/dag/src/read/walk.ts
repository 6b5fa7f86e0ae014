import type { CID } from 'multiformats/cid'
import { CODEC } from '../cid.ts'
import type { Bytes } from '../lazy-block.ts'
import type { Reader } from './reader.ts'

const MAX_BATCH = 1024
/** The bytes of memory that a level, or a step that waits in one, takes beside the block. */
const OVERHEAD = 1024

interface Level<Step> {
  steps: Iterator<Step>
  /** Taken from `steps` for a batch that a descent broke off. */
  waiting: Step[]
  /** How many of the next blocks that could have children are fetched on the guess that they have none. */
  lookahead: number
  weight: number
}

/**
 * Reads a DAG depth first, without recursion. The consumer calls `descend` for the children of the block that it was
 * just given. Siblings are fetched together, and only one batch is open at a time, whatever the depth.
 */
export class Walk<Step extends { cid: CID }> {
  readonly #reader: Reader
  readonly #isWanted: (step: Step) => boolean
  readonly #levels: Level<Step>[] = []

  constructor(reader: Reader, isWanted: (step: Step) => boolean = () => true) {
    this.#reader = reader
    this.#isWanted = isWanted
  }

  /** `weight` is the memory that `steps` keeps from being freed. */
  descend(steps: Iterable<Step>, weight = 0): void {
    this.#reader.memory.take(weight + OVERHEAD)
    this.#levels.push({ steps: steps[Symbol.iterator](), waiting: [], lookahead: 1, weight: weight + OVERHEAD })
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<[Step, Bytes]> {
    const reader = this.#reader
    for (let level = this.#levels.at(-1); level; level = this.#levels.at(-1)) {
      reader.memory.hold(-OVERHEAD * level.waiting.length)
      const taken = nextBatch(level)
      if (taken.length === 0) {
        reader.memory.hold(-level.weight)
        this.#levels.pop()
        continue
      }
      const batch = taken.filter(this.#isWanted)
      if (batch.length === 0) await reader.spend(0)
      level.lookahead *= 4
      let done = 0
      for await (const bytes of reader.getMany(batch.map(({ cid }) => cid))) {
        const step = batch[done++] as Step
        if (this.#isWanted(step)) yield [step, bytes]
        if (this.#levels.at(-1) === level) continue
        level.waiting = batch.slice(done).concat(level.waiting)
        level.lookahead = 1
        break
      }
      reader.memory.take(OVERHEAD * level.waiting.length)
    }
  }
}

/** Blocks fetched after one with children are dropped and fetched again, so batches grow only while there are none. */
function nextBatch<Step extends { cid: CID }>(level: Level<Step>): Step[] {
  const batch: Step[] = []
  for (let parents = 0; parents < level.lookahead && batch.length < MAX_BATCH; ) {
    const step: Step | undefined = level.waiting.shift() ?? level.steps.next().value
    if (!step) break
    batch.push(step)
    if (step.cid.code !== CODEC.raw) parents++
  }
  return batch
}
