// Finds blocks for one request. What is cached counts only once Postgres has told this request that it still holds.
import { LRUCache } from 'lru-cache'
import type { CID } from 'multiformats/cid'
import { BlockUnavailable } from '#dag'
import type { Target } from '../../ledger/arrive.ts'
import { IDENTITY, keyOf } from '../multihashes.ts'
import type { Lookups, Served } from './lookups.ts'

export interface Place {
  car: number
  blob: string
  start: number
  size: number
  /** The bytes of an identity CID, which lie in no blob. */
  inline?: Uint8Array
}

/** A row of the index, and the version of the blocklist that did not have its block. */
interface Location {
  car: number
  start: number
  size: number
  version: number
}

export type LocationCache = LRUCache<string, Location>

/** About 12 MB. */
export const createLocationCache = (): LocationCache => new LRUCache({ max: 50_000 })

const MOST_CARS = 1000

export class Locator {
  readonly #lookups: Lookups
  readonly #cache: LocationCache
  /** Without it, all public CARs are searched. */
  readonly #holding?: Target
  readonly #cars = new Map<number, Promise<Served | undefined>>()
  #held?: Promise<Served | undefined>
  /** The CAR of the last block, and the blocklist's version as last heard. */
  #near?: Served
  #version?: number

  constructor(lookups: Lookups, cache: LocationCache, holding?: Target) {
    this.#lookups = lookups
    this.#cache = cache
    this.#holding = holding
  }

  async locate(cid: CID): Promise<Place> {
    const key = keyOf(cid)
    const held = this.#holding && (await this.#heldCar(this.#holding))
    if (this.#holding && !held) throw new BlockUnavailable('missing', cid)
    // Private reads leave no trace where a public one would look, and so cannot change how long that takes.
    const cacheKey = held ? `${held.car} ${key}` : key
    if (cid.multihash.code === IDENTITY) return this.#inline(cid, key, cacheKey)

    const cached = this.#cache.get(cacheKey)
    if (cached) {
      const served = held ?? (this.#near?.car === cached.car ? this.#near : await this.#publicCar(cached.car))
      if (served && cached.version === this.#version) return this.#place(served, cached)
      this.#cache.delete(cacheKey)
    }

    const near = held ?? this.#near
    const { version, blocked, car, start, size, blob } = await this.#lookups.block({
      key,
      near: near?.car,
      anywhere: !held,
    })
    this.#version = version
    if (blocked) throw new BlockUnavailable('blocked', cid)
    const served = car !== null && (blob === null ? near : { car, blob, version })
    if (!served) throw new BlockUnavailable('missing', cid)
    const location = { car: served.car, start, size, version }
    this.#cache.set(cacheKey, location)
    return this.#place(served, location)
  }

  /** Forgets what it was told of CARs, for when a blob has been replaced. */
  forget(): void {
    this.#cars.clear()
    this.#held = undefined
    this.#near = undefined
  }

  #place(served: Served, { start, size }: Location): Place {
    this.#near = served
    return { car: served.car, blob: served.blob, start, size }
  }

  /** It is served from nowhere, but can be blocked. */
  async #inline(cid: CID, key: string, cacheKey: string): Promise<Place> {
    const inline = cid.multihash.digest
    const place = { car: 0, blob: '', start: 0, size: inline.length, inline }
    if (this.#version !== undefined && this.#cache.get(cacheKey)?.version === this.#version) return place
    const { version, blocked } = await this.#lookups.block({ key, anywhere: false })
    this.#version = version
    if (blocked) throw new BlockUnavailable('blocked', cid)
    this.#cache.set(cacheKey, { car: 0, start: 0, size: 0, version })
    return place
  }

  #heard(served: Served | undefined): Served | undefined {
    if (served) this.#version = served.version
    return served
  }

  #heldCar(holding: Target): Promise<Served | undefined> {
    this.#held ??= this.#lookups.heldCar(holding).then((served) => this.#heard(served))
    return this.#held
  }

  #publicCar(car: number): Promise<Served | undefined> {
    let answer = this.#cars.get(car)
    if (answer) return answer
    if (this.#cars.size >= MOST_CARS) this.#cars.clear()
    answer = this.#lookups.publicCar(car).then((served) => this.#heard(served))
    this.#cars.set(car, answer)
    return answer
  }
}
