// This browser's key: one record in IndexedDB, the only place that can hold a key that cannot be exported.
import type { Signup } from '#client'

/** An email that waits for its click. */
export interface Pending {
  signup: Signup
  /** The ID that was claimed, as the confirmation page states it. */
  as: string
  /** The key to unlink once it is confirmed. */
  unlink?: string
}

export interface Device {
  did: string
  keys: CryptoKeyPair
  pending?: Pending
}

/** To change the record's shape, raise this and convert the record in `onupgradeneeded`. */
const VERSION = 1
const STORE = 'device'
const RECORD = 'this'

export class StorageError extends Error {
  /** A later release has written the record, and this one leaves it alone. */
  readonly isNewer: boolean

  constructor(cause: unknown) {
    super('The storage of this browser cannot be used.', { cause })
    this.isNewer = cause instanceof DOMException && cause.name === 'VersionError'
  }
}

function open(): Promise<IDBDatabase> {
  return new Promise((resolve, reject) => {
    const request = indexedDB.open('carport', VERSION)
    request.onupgradeneeded = () => request.result.createObjectStore(STORE)
    request.onsuccess = () => resolve(request.result)
    request.onerror = () => reject(request.error)
  })
}

type Change = (device: Device | undefined) => Device | undefined

async function transact(change?: Change): Promise<Device | undefined> {
  let database: IDBDatabase | undefined
  try {
    database = await open()
    const transaction = database.transaction(STORE, change ? 'readwrite' : 'readonly', { durability: 'strict' })
    const store = transaction.objectStore(STORE)
    const reading = store.get(RECORD)
    let device: Device | undefined
    reading.onsuccess = () => {
      device = change ? change(reading.result) : reading.result
      if (device === reading.result) return
      if (device) store.put(device, RECORD)
      else store.delete(RECORD)
    }
    await new Promise((resolve, reject) => {
      transaction.oncomplete = resolve
      transaction.onabort = () => reject(transaction.error)
    })
    return device
  } catch (cause) {
    throw new StorageError(cause)
  } finally {
    // An open connection would hold up a later release's upgrade in another tab.
    database?.close()
  }
}

export const readDevice = (): Promise<Device | undefined> => transact()

/** Reads and writes in one transaction, so that tabs cannot undo each other's changes. Gives the new record. */
export const changeDevice = (change: Change): Promise<Device | undefined> => transact(change)
