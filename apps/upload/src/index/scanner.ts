// One pass over the bytes of a CAR: their SHA-256, and all that the index records of them.
import { type Log, timeSlices } from '#server'
import { createHasher, type Hasher } from '../store/hasher.ts'
import { CarParser } from './car-parser.ts'
import { CHECKSUMS_FROM, PieceChecksums } from './integrity/pieces.ts'
import { type RootInfo, RootWatcher } from './root-watcher.ts'
import { RowBuffer } from './row-buffer.ts'

export interface Summary extends RootInfo {
  isCar: boolean
  /** The sections that match their CIDs. */
  blocks: number
  /** Of the CAR's pieces, if it is large. */
  checksums?: Buffer
}

export interface Scanned {
  summary: Summary
  /** Absent if the rows were too many, or could not be kept. */
  rows?: RowBuffer
}

/** Of tiny blocks or with a slow hash, this much takes a few milliseconds. */
const STEP = 64 * 1024

/** It writes nothing to the database. For a large CAR, a worker thread hashes the whole while this one hashes the blocks. */
export class Scanner implements Hasher {
  readonly #hasher: Hasher
  readonly #parser: CarParser
  readonly #watcher = new RootWatcher()
  readonly #checksums = new PieceChecksums()
  readonly #pause = timeSlices()
  readonly #loadMaxRows: () => Promise<number>
  readonly #log: Log
  #rows: RowBuffer | undefined = new RowBuffer()
  #maxRows?: number
  #blocks = 0
  #size = 0

  /** `loadMaxRows` tells how many rows are worth keeping. It is asked only for a CAR that has many. */
  constructor(expectedSize: number, loadMaxRows: () => Promise<number>, log: Log) {
    this.#hasher = createHasher(expectedSize)
    this.#loadMaxRows = loadMaxRows
    this.#log = log
    this.#parser = new CarParser({
      root: (cid) => this.#watcher.root(cid),
      wants: (block) => this.#watcher.wants(block),
      block: (block, bytes) => {
        this.#blocks++
        this.#rows?.add(block)
        this.#watcher.block(block, bytes)
      },
    })
  }

  async update(chunks: Uint8Array[]): Promise<void> {
    for (const chunk of chunks) {
      for (let at = 0; at < chunk.length; at += STEP) {
        const step = chunk.subarray(at, at + STEP)
        this.#parser.push(step)
        this.#checksums.update(step)
        this.#size += step.length
        if (this.#rows?.needsFlush) await this.#flush(this.#rows)
        await this.#pause()
      }
    }
    await this.#hasher.update(chunks)
  }

  async #flush(rows: RowBuffer): Promise<void> {
    try {
      this.#maxRows ??= await this.#loadMaxRows()
      if (this.#blocks <= this.#maxRows) return await rows.flush()
    } catch (err) {
      this.#log.warn({ err }, 'the rows of a CAR could not be kept in the temporary folder, so it is indexed later')
    }
    this.#rows = undefined
    await rows.close()
  }

  digest(): Promise<string> {
    return this.#hasher.digest()
  }

  /** After the last bytes. Nothing is served of bytes that are not a whole CAR. */
  result(): Scanned {
    const checksums = this.#size > CHECKSUMS_FROM ? this.#checksums.end() : undefined
    if (!this.#parser.end()) return { summary: { isCar: false, blocks: 0, checksums } }
    return { summary: { isCar: true, blocks: this.#blocks, checksums, ...this.#watcher.info() }, rows: this.#rows }
  }

  async close(): Promise<void> {
    await Promise.all([this.#hasher.close(), this.#rows?.close()])
  }
}
