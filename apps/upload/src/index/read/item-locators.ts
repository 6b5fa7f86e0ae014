// Locates the blocks of items. A cached location is used only after Postgres has told this request that its CAR is still
// readable and that the blocklist has not changed, so a removal or a block holds for the very next request.
import { LRUCache } from 'lru-cache'
import type { Sql } from '#server'
import type { Holding } from '../dependencies.ts'
import type { BlockCopy } from './checked-reader.ts'
import { itemQueries, type ReadableCar } from './item-queries.ts'
import type { Locator } from './source.ts'

/** A row of `blocks`, and a version of the blocklist that did not have the block. */
type Location = Pick<BlockCopy, 'start' | 'size' | 'checksum'> & Pick<ReadableCar, 'id' | 'blocklistVersion'>

/** About 12 MB. */
const CACHED_LOCATIONS = 50_000
const MAX_CARS_PER_REQUEST = 1000

const copyIn = ({ digest, blob }: ReadableCar, { start, size, checksum }: Location): BlockCopy => ({
  digest,
  blob,
  start,
  size,
  checksum,
})

/** Each locator serves one request. */
export function itemLocators(sql: Sql): { public(): Locator; ofCar(holding: Holding): Locator } {
  const queries = itemQueries(sql)
  const locations = new LRUCache<string, Location>({ max: CACHED_LOCATIONS })

  function remember(cacheKey: string, car: ReadableCar, found: Omit<Location, 'id'>): BlockCopy {
    const { start, size, checksum, blocklistVersion } = found
    const location = { id: car.id, start, size, checksum, blocklistVersion }
    locations.set(cacheKey, location)
    return copyIn(car, location)
  }

  function publicLocator(): Locator {
    const cars = new Map<number, Promise<ReadableCar | undefined>>()
    /** The CAR of the last block, which probably has the next one too. */
    let lastCar: ReadableCar | undefined

    function readableCar(id: number): Promise<ReadableCar | undefined> {
      if (cars.size >= MAX_CARS_PER_REQUEST) cars.clear()
      const car = cars.get(id) ?? queries.publicCar(id)
      cars.set(id, car)
      return car
    }

    return async (key, failedBlobs) => {
      if (failedBlobs.length > 0) {
        cars.clear()
        const other = await queries.otherCopy(key, failedBlobs, null)
        lastCar = other
        return other && remember(key, other, other)
      }
      const cached = locations.get(key)
      const cachedCar = cached && (lastCar?.id === cached.id ? lastCar : await readableCar(cached.id))
      if (cached && cachedCar?.blocklistVersion === cached.blocklistVersion) {
        lastCar = cachedCar
        return copyIn(cachedCar, cached)
      }
      locations.delete(key)

      const preferred = lastCar
      const found = await queries.block({ key, preferredCar: preferred?.id, searchPublic: true })
      const { id, digest, blob, blocklistVersion } = found
      if (found.blocked) return 'blocked'
      if (id === null) return undefined
      lastCar = digest && blob ? { id, digest, blob, blocklistVersion } : preferred
      return lastCar && remember(key, lastCar, found)
    }
  }

  function carLocator(holding: Holding): Locator {
    let held: Promise<ReadableCar | undefined> | undefined
    return async (key, failedBlobs) => {
      if (failedBlobs.length > 0) {
        // The CAR's own copy was found and has failed, so another copy tells the reader nothing new.
        held = undefined
        return queries.otherCopy(key, failedBlobs, holding.account)
      }
      held ??= queries.heldCar(holding)
      const car = await held
      // Not under the bare key, where a private read would change how long a public one takes.
      const cacheKey = `${car?.id} ${key}`
      const cached = locations.get(cacheKey)
      if (car && cached?.blocklistVersion === car.blocklistVersion) return copyIn(car, cached)
      const found = await queries.block({ key, preferredCar: car?.id, searchPublic: false })
      if (found.blocked) return 'blocked'
      return car && found.id !== null ? remember(cacheKey, car, found) : undefined
    }
  }

  return { public: publicLocator, ofCar: carLocator }
}
