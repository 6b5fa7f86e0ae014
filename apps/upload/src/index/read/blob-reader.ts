// Reads from blobs, which never change, and so may be cached without end. Who may read them is not decided here.
import { LRUCache } from 'lru-cache'
import type { BlobStore } from '../../store/store.ts'
import type { Place } from './locator.ts'
import { freeWhenSent } from './sent.ts'

const KiB = 1024
const MiB = 1024 * KiB
/** Blocks up to this size are cached: the nodes of folders and files, and small files. */
const SMALL = 128 * KiB
/** What an entry takes beside its bytes. */
const OVERHEAD = 400

/** It may have given way to a newer copy. */
export class BlobGone extends Error {
  override readonly message = 'A blob is missing or cut short; see carport admin check'
}

const idOf = ({ blob, start, size }: Omit<Place, 'car'>): string => `${start} ${size} ${blob}`

export class BlobReader {
  readonly #store: BlobStore
  /** A small block is read with its neighbours, which are likely to be asked for next. A request to S3 costs more. */
  readonly #windowBytes: number
  readonly #windows: LRUCache<string, Promise<Uint8Array>>
  readonly #blocks = new LRUCache<string, Uint8Array>({
    maxSize: 24 * MiB,
    sizeCalculation: (bytes) => bytes.length + OVERHEAD,
  })

  constructor(store: BlobStore) {
    this.#store = store
    this.#windowBytes = store.kind === 's3' ? 256 * KiB : 16 * KiB
    this.#windows = new LRUCache({ max: store.kind === 's3' ? 32 : 128 })
  }

  cached(place: Place): Uint8Array | undefined {
    if (place.size === 0) return new Uint8Array()
    return place.inline ?? (place.size <= SMALL ? this.#blocks.get(idOf(place)) : undefined)
  }

  async block(place: Place, signal?: AbortSignal): Promise<Uint8Array> {
    const { blob, start, size } = place
    const step = this.#windowBytes
    if (size > Math.min(step, SMALL)) return (await this.run([place], size, signal))[0] as Uint8Array
    const from = start - (start % step)
    const starts = start + size > from + step ? [from, from + step] : [from]
    const windows = await Promise.all(starts.map((at) => this.#window(blob, at)))
    const around = windows[1] ? Buffer.concat(windows) : windows[0]
    const bytes = around?.subarray(start - from, start - from + size)
    if (bytes?.length !== size) throw new BlobGone()
    return this.#keep(place, bytes)
  }

  /** Blocks that lie within `length` bytes from the start of the first, with one read. */
  async run(places: [Place, ...Place[]], length: number, signal?: AbortSignal): Promise<Uint8Array[]> {
    const [{ blob, start }] = places
    const bytes = await this.#store.readRange(blob, start, length, signal)
    if (bytes?.length !== length) throw new BlobGone()
    let large = 0
    const blocks = places.map((place) => {
      const block = bytes.subarray(place.start - start, place.start - start + place.size)
      if (place.size <= SMALL) return this.cached(place) ?? this.#keep(place, block)
      large += place.size
      return block
    })
    if (large > 0) freeWhenSent(bytes, large)
    return blocks
  }

  /** A copy, so that it does not keep what was read with it. */
  #keep(place: Place, bytes: Uint8Array): Uint8Array {
    const copy = new Uint8Array(bytes)
    this.#blocks.set(idOf(place), copy)
    return copy
  }

  /** Requests share it, so none of them can abort it. */
  #window(blob: string, start: number): Promise<Uint8Array> {
    const id = idOf({ blob, start, size: this.#windowBytes })
    let window = this.#windows.get(id)
    if (window) return window
    window = this.#store
      .readRange(blob, start, this.#windowBytes)
      .then((bytes) => bytes ?? Promise.reject(new BlobGone()))
    this.#windows.set(id, window)
    window.catch(() => this.#windows.delete(id))
    return window
  }
}
