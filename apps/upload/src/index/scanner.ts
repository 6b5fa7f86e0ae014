// One pass over the bytes of a CAR: their SHA-256, and all that the index records of them.
import { type Log, timeSlices } from '#server'
import { createHasher, type Hasher } from '../store/hasher.ts'
import { CarParser } from './car-parser.ts'
import { type RootInfo, RootWatcher } from './root-watcher.ts'
import { Spool } from './spool.ts'

export interface Summary extends RootInfo {
  isCar: boolean
  /** The sections that match their CIDs. */
  blocks: number
}

export interface Scanned {
  summary: Summary
  /** Absent if the rows were too many, or could not be kept. */
  rows?: Spool
}

/** Of tiny blocks or with a slow hash, this much takes a few milliseconds. */
const STEP = 64 * 1024

/** The thread of a large upload hashes the whole while this one hashes the blocks. */
export class Scanner implements Hasher {
  readonly #hasher: Hasher
  readonly #parser: CarParser
  readonly #watcher = new RootWatcher()
  readonly #pause = timeSlices()
  readonly #room: () => Promise<number>
  readonly #log: Log
  #spool: Spool | undefined = new Spool()
  #mostRows?: number
  #blocks = 0

  /** `room` tells how many rows are worth keeping. It is asked only for a CAR that has many. */
  constructor(expectedSize: number, room: () => Promise<number>, log: Log) {
    this.#hasher = createHasher(expectedSize)
    this.#room = room
    this.#log = log
    this.#parser = new CarParser({
      root: (cid) => this.#watcher.root(cid),
      wants: (block) => this.#watcher.wants(block),
      block: (block, bytes) => {
        this.#blocks++
        this.#spool?.add(block)
        this.#watcher.block(block, bytes)
      },
    })
  }

  async update(chunks: Uint8Array[]): Promise<void> {
    for (const chunk of chunks) {
      for (let at = 0; at < chunk.length; at += STEP) {
        this.#parser.push(chunk.subarray(at, at + STEP))
        if (this.#spool?.needsFlush) await this.#flush(this.#spool)
        await this.#pause()
      }
    }
    await this.#hasher.update(chunks)
  }

  async #flush(spool: Spool): Promise<void> {
    try {
      this.#mostRows ??= await this.#room()
      if (this.#blocks <= this.#mostRows) return await spool.flush()
    } catch (err) {
      this.#log.warn({ err }, 'the rows of a CAR could not be kept in the temporary folder, so it is indexed later')
    }
    this.#spool = undefined
    await spool.close()
  }

  digest(): Promise<string> {
    return this.#hasher.digest()
  }

  /** After the last bytes. Nothing is served of bytes that are not a whole CAR. */
  result(): Scanned {
    if (!this.#parser.end()) return { summary: { isCar: false, blocks: 0 } }
    return { summary: { isCar: true, blocks: this.#blocks, ...this.#watcher.info() }, rows: this.#spool }
  }

  async close(): Promise<void> {
    await Promise.all([this.#hasher.close(), this.#spool?.close()])
  }
}
