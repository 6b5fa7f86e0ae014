// Reads blocks in order: neighbours with one ranged read, and a little ahead of the consumer.
import type { BlobStore } from '../../store/store.ts'
import type { BlobReader } from './blob-reader.ts'
import type { Place } from './locator.ts'

const MiB = 1024 * 1024
/** What all readers together may hold. Past it, each reads one block at a time. */
const BUDGET = 48 * MiB
/** Bytes between two blocks that are cheaper to read than to skip. */
const GAP = 16 * 1024
const RUNS_AT_ONCE = { disk: 3, s3: 2 }
const RUN_BYTES = { disk: MiB, s3: 8 * MiB + GAP }

/** Blocks that one read gives. */
interface Run {
  places: Place[]
  length: number
  blocks: Promise<Uint8Array[]>
}

export class ReadAhead {
  readonly #reader: BlobReader
  readonly #kind: BlobStore['kind']
  #free = BUDGET

  constructor(reader: BlobReader, kind: BlobStore['kind']) {
    this.#reader = reader
    this.#kind = kind
  }

  async *read(places: Place[], signal?: AbortSignal): AsyncGenerator<Uint8Array> {
    const runs: Run[] = []
    const release = (count = runs.length): void => {
      for (const { length } of runs.splice(0, count)) this.#free += length
    }
    const releaseAll = (): void => release()
    // A consumer whose client has gone may never come back to end this.
    signal?.addEventListener('abort', releaseAll)
    try {
      for (let next = 0; next < places.length || runs.length > 0; release(1)) {
        signal?.throwIfAborted()
        while (next < places.length && (runs.length === 0 || this.#mayRead(runs.length))) {
          const run = this.#begin(places, next, signal)
          next += run.places.length
          runs.push(run)
        }
        for (const bytes of (await runs[0]?.blocks) ?? []) yield bytes
      }
      signal?.throwIfAborted()
    } finally {
      signal?.removeEventListener('abort', releaseAll)
      releaseAll()
    }
  }

  #mayRead(runs: number): boolean {
    return runs < RUNS_AT_ONCE[this.#kind] && this.#free > BUDGET / 2
  }

  #begin(all: Place[], from: number, signal?: AbortSignal): Run {
    const first = all[from] as Place
    const cached = this.#reader.cached(first)
    if (cached) return { places: [first], length: 0, blocks: Promise.resolve([cached]) }

    const most = Math.min(RUN_BYTES[this.#kind], this.#free / 4)
    const places: [Place, ...Place[]] = [first]
    let length = first.size
    for (const place of all.slice(from + 1)) {
      const offset = place.start - first.start
      const isNear = place.blob === first.blob && offset >= 0 && offset <= length + GAP
      if (!isNear || offset + place.size > Math.max(most, length)) break
      places.push(place)
      length = Math.max(length, offset + place.size)
    }
    this.#free -= length
    const blocks = places[1]
      ? this.#reader.run(places, length, signal)
      : this.#reader.block(first, signal).then((bytes) => [bytes])
    // The consumer hears of a failure when it gets there, if it does.
    blocks.catch(() => {})
    return { places, length, blocks }
  }
}
