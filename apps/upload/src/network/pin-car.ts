// The CAR of a pin, while its blocks arrive. It goes to the store in segments, each charged as it is written, so that any
// replica can go on from them. Its digest is known only at the end, and then it takes the one upload lifecycle.
import { createHash, randomBytes } from 'node:crypto'
import { CID } from 'multiformats/cid'
import { concat, readAhead, readCarStream, sectionHeader } from '#dag'
import { type Block, DAY, encodeCar } from '#protocol'
import { openUpload } from '../ledger/holdings.ts'
import type { AccountLimits } from '../ledger/policy.ts'
import { NO_KEY } from '../ledger/rows.ts'
import { type Chunks, newBlobName } from '../store/blob.ts'
import type { BlobStore } from '../store/store.ts'
import { LATE_WRITE_WINDOW } from '../uploads/lifecycle.ts'
import { chargePin } from './pin-quota.ts'
import { changePin, holdingOf, type PinDeps, type PinRow, reservationDigest } from './pins.ts'

export interface PinCarDeps extends PinDeps {
  store: BlobStore
  limits: AccountLimits
}

interface Segment {
  blob: string
  size: number
}

/** Segments grow with the CAR, so that a small quota is exceeded by little before that is noticed. */
const [MIN_SEGMENT_BYTES, MAX_SEGMENT_BYTES] = [2 ** 20, 8 * 2 ** 20]
/** How long the segments and the charge of a fetch outlast its last write, if nothing ends them. */
const LIFETIME = 7 * DAY

/** A segment is not as it was written, as after a restore from a backup. The fetch must start over. */
export class SegmentLost extends Error {}

async function* once(bytes: Uint8Array): Chunks {
  yield bytes
}

export class PinCar {
  readonly #deps: PinCarDeps
  readonly #pin: PinRow
  readonly #segments: Segment[]
  readonly #hash = createHash('sha256')
  #pending: Uint8Array[] = []
  #pendingBytes = 0
  #hasHeader: boolean
  #writing: Promise<void> = Promise.resolve()
  size = 0

  private constructor(deps: PinCarDeps, pin: PinRow, segments: Segment[]) {
    this.#deps = deps
    this.#pin = pin
    this.#segments = segments
    this.#hasHeader = segments.length > 0
  }

  static async open(deps: PinCarDeps, pin: PinRow): Promise<PinCar> {
    const segments = await deps.database.sql<Segment[]>`
      with kept as (
        update upload.garbage set due = ${deps.now() + LIFETIME}
        where blob in (select blob from upload.pin_segments where pin = ${pin.id}) and not doomed)
      select blob, size from upload.pin_segments where pin = ${pin.id} order by position`
    return new PinCar(deps, pin, [...segments])
  }

  /** The blocks that earlier runs have written. Read all of them before the first `append`. */
  async *written(): AsyncGenerator<Block> {
    if (this.#segments.length > 0) yield* (await readCarStream(this.#counted(this.#stored()))).blocks
  }

  async append({ cid, bytes }: Block): Promise<void> {
    const header = this.#hasHeader ? [] : [encodeCar([CID.parse(this.#pin.root)], [])]
    this.#hasHeader = true
    for (const piece of [...header, sectionHeader(cid, bytes.length), bytes]) {
      this.#pending.push(piece)
      this.#pendingBytes += piece.length
      this.#count(piece)
    }
    const isFull = this.#pendingBytes >= Math.min(Math.max(this.size / 2, MIN_SEGMENT_BYTES), MAX_SEGMENT_BYTES)
    if (!isFull && this.#pending.length < 30_000) return
    // One segment is written while the next one fills.
    await this.#writing
    this.flush().catch(() => {})
  }

  /** Resolves once all that was appended is in the store. After a failure, every later call fails too. */
  flush(): Promise<void> {
    if (this.#pendingBytes > 0) {
      const [bytes, total] = [concat(this.#pending), this.size]
      this.#pending = []
      this.#pendingBytes = 0
      this.#writing = this.#writing.then(() => this.#write(bytes, total))
    }
    return this.#writing
  }

  /** Resolves once the segments that are on their way have been written. */
  idle(): Promise<void> {
    return this.#writing
  }

  /** The whole CAR, with `trailer` at its end. Nothing may be appended or flushed afterwards. */
  ended(trailer: Uint8Array): { digest: string; size: number; chunks: Chunks } {
    const rest = concat([...this.#pending, trailer])
    const stored = (): Chunks => this.#stored()
    async function* chunks(): Chunks {
      yield* stored()
      if (rest.length > 0) yield rest
    }
    return {
      digest: this.#hash.copy().update(trailer).digest('hex'),
      size: this.size + trailer.length,
      chunks: chunks(),
    }
  }

  #count(bytes: Uint8Array): void {
    this.#hash.update(bytes)
    this.size += bytes.length
  }

  async *#counted(chunks: Chunks): Chunks {
    for await (const chunk of chunks) {
      this.#count(chunk)
      yield chunk
    }
  }

  #stored(): Chunks {
    const read = async ({ blob, size }: Segment): Promise<Uint8Array> => {
      const bytes = await this.#deps.store.readRange(blob, 0, size)
      if (bytes?.length !== size) throw new SegmentLost()
      return bytes
    }
    return readAhead([...this.#segments], read, 2)
  }

  async #write(bytes: Uint8Array, total: number): Promise<void> {
    const { database, store, limits, now } = this.#deps
    const segment = { blob: newBlobName(randomBytes(32).toString('hex')), size: bytes.length }
    const { blob, size } = segment
    await database.sql`insert into upload.garbage (blob, due) values (${blob}, ${now() + LATE_WRITE_WINDOW})`
    await store.write(blob, once(bytes), size)
    try {
      await changePin(this.#deps, this.#pin, undefined, async (state, tx, pin) => {
        const holding = holdingOf(state, pin, reservationDigest(pin))
        const expires = state.now + LIFETIME
        openUpload(state, holding, {
          ...chargePin(state, holding, pin, total, limits),
          key: NO_KEY,
          expires,
          due: expires,
        })
        await tx`
          with kept as (update upload.garbage set due = ${expires} where blob = ${blob}),
          progress as (update upload.pins set size = ${total}, progressed = ${state.now} where id = ${pin.id})
          insert into upload.pin_segments (pin, position, blob, size)
          values (${pin.id}, ${this.#segments.length}, ${blob}, ${size})`
      })
    } catch (error) {
      // If the transaction has committed all the same, the next run finds the segment lost and starts over.
      await store.remove(blob)
      throw error
    }
    this.#segments.push(segment)
  }
}
