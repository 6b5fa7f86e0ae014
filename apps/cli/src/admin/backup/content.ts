// The content, out and in. A backup names each CAR by its digest, so that none is copied twice.
import { readdir, rm, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { createGunzip } from 'node:zlib'
import pLimit from 'p-limit'
import { contentLink } from '#protocol'
import { errorCode, SetupError } from '#server'
import type { BlobStore } from '#upload'
import { type AdminDeps, currentBlob } from '#upload/admin'
import { syncFolder } from '../../serve/key-files.ts'
import { formatBar, formatSize } from '../../user/format.ts'
import type { Terminal } from '../../user/terminal.ts'
import { hashOf, readChunks, through, verified, WrongHash, writeWhole } from './files.ts'
import { CONTENT_LIST } from './manifest.ts'

interface Car {
  digest: string
  size: number
  blob: string
  isPack: boolean
}

export interface Transfer {
  /** What has been transferred or was there already. Damaged CARs do not count. */
  cars: number
  bytes: number
  copied: number
  copiedBytes: number
  /** One line for each CAR that could not be copied. */
  damaged: string[]
}

export interface Locations {
  /** The backup, and its snapshot. */
  folder: string
  snapshot: string
  store: BlobStore
  terminal: Terminal
}

/** Returns `true` if it has copied the CAR, or with what is wrong with it. */
type Copy = (car: Car, onBytes: (bytes: number) => void) => Promise<boolean | string>

/** A project's blocks have moved to a pack that the snapshot does not know, and the old pack has been erased. */
export class PackErased extends SetupError {
  constructor() {
    super('Projects keep being pruned faster than they are copied. Raise CARPORT_GRACE_PERIOD, and back up again.')
  }
}

const AT_ONCE = 8
const WRONG = 'does not match its CID'
const LINE = /^([0-9a-f]{64})\t(\d+)\t([0-9a-f]{64}-[0-9a-f]+)(?:\t([tf]))?$/

const pathOf = (folder: string, digest: string): string => join(folder, 'blobs', digest.slice(0, 2), digest)

const absent = (error: unknown): undefined => {
  if (errorCode(error) !== 'ENOENT') throw error
  return undefined
}

/** The list, a 256th at a time, by the first two digits of the digests. */
async function* shardsOf(snapshot: string): AsyncGenerator<[prefix: string, cars: Car[]]> {
  let shard: [string, Car[]] | undefined
  const input = through(readChunks(join(snapshot, CONTENT_LIST)), createGunzip())
  for await (const line of createInterface({ input })) {
    const [, digest, size, blob, pack] = LINE.exec(line) ?? []
    if (!digest || !blob) throw new SetupError(`${join(snapshot, CONTENT_LIST)} has a line that names no CAR.`)
    if (shard && !digest.startsWith(shard[0])) yield shard
    if (!shard || !digest.startsWith(shard[0])) shard = [digest.slice(0, 2), []]
    shard[1].push({ digest, size: Number(size), blob, isPack: pack === 't' })
  }
  if (shard) yield shard
}

async function copyAll(
  { snapshot, terminal }: Locations,
  label: string,
  copy: Copy,
  lost: string[] = [],
): Promise<Transfer> {
  const transfer: Transfer = { cars: 0, bytes: 0, copied: 0, copiedBytes: 0, damaged: [] }
  for await (const [, cars] of shardsOf(snapshot)) {
    transfer.cars += cars.length
    for (const { size } of cars) transfer.bytes += size
  }
  terminal.note(`${label} ${transfer.cars} CARs, ${formatSize(transfer.bytes)}.`)
  let [done, damagedBytes] = [0, 0]
  const advance = (bytes: number): void => {
    done += bytes
    terminal.status((columns) =>
      formatBar(label, done / transfer.bytes, `${formatSize(done)} of ${formatSize(transfer.bytes)}`, columns),
    )
  }
  const slots = pLimit(AT_ONCE)
  for await (const [, cars] of shardsOf(snapshot)) {
    await slots.map(cars, async (car) => {
      let seen = 0
      const outcome = await copy(car, (bytes) => {
        seen += bytes
        advance(bytes)
      }).catch((error) => (error instanceof WrongHash ? WRONG : Promise.reject(error)))
      advance(car.size - seen)
      if (typeof outcome === 'string') {
        transfer.damaged.push(`${contentLink(Buffer.from(car.digest, 'hex'))} ${outcome}.`)
        damagedBytes += car.size
        lost.push(car.digest)
      }
      if (outcome !== true) return
      transfer.copied++
      transfer.copiedBytes += car.size
    })
  }
  terminal.status()
  return { ...transfer, cars: transfer.cars - transfer.damaged.length, bytes: transfer.bytes - damagedBytes }
}

/** Copies what the backup lacks, or with `hash` has damaged. `gone` gets the digests of what has been removed and erased since the snapshot. */
export async function backUpContent(
  deps: AdminDeps,
  locations: Locations,
  { gone, hash }: { gone: string[]; hash: boolean },
): Promise<Transfer> {
  const { folder, store } = locations
  let [goneBytes, hasLostPack] = [0, false]
  const written = new Set<string>()
  const transfer = await copyAll(locations, 'Copying', async ({ digest, size, blob, isPack }, onBytes) => {
    const path = pathOf(folder, digest)
    if ((await stat(path).catch(absent))?.size === size && (!hash || (await hashOf(readChunks(path))) === digest))
      return false
    // A newer copy of the same bytes may have replaced the blob.
    for (
      let name: string | undefined = blob, tried = '';
      name !== tried;
      tried = name, name = await currentBlob(deps, digest)
    ) {
      if (name === undefined) {
        hasLostPack ||= isPack
        gone.push(digest)
        goneBytes += size
        return false
      }
      const bytes = await store.read(name)
      if (!bytes) continue
      await writeWhole(path, verified(bytes, digest, onBytes))
      written.add(join(path, '..'))
      return true
    }
    return 'is missing from the store'
  })
  for (const path of written.size > 0 ? [...written, join(folder, 'blobs')] : []) await syncFolder(path)
  if (hasLostPack) throw new PackErased()
  return { ...transfer, cars: transfer.cars - gone.length, bytes: transfer.bytes - goneBytes }
}

/** Deletes what the snapshot does not need: what users have removed must not live on in the backup. */
export async function pruneContent({ folder, snapshot }: Pick<Locations, 'folder' | 'snapshot'>): Promise<void> {
  const blobs = join(folder, 'blobs')
  const unneeded = new Set((await readdir(blobs).catch(absent)) ?? [])
  for await (const [prefix, cars] of shardsOf(snapshot)) {
    if (!unneeded.delete(prefix)) continue
    const needed = new Set(cars.map(({ digest }) => digest))
    for (const name of await readdir(join(blobs, prefix))) if (!needed.has(name)) await rm(join(blobs, prefix, name))
  }
  for (const prefix of unneeded) if (/^[0-9a-f]{2}$/.test(prefix)) await rm(join(blobs, prefix), { recursive: true })
}

/** Checks what the store has already, as after a restore that was cut off, and fills in the rest from the backup. `lost` gets the digests of the damaged. */
export function restoreContent(
  locations: Locations,
  { content, gone }: { content: boolean; gone: string[] },
  lost: string[],
): Promise<Transfer> {
  const { folder, store } = locations
  const skipped = new Set(gone)
  const copy: Copy = async ({ digest, size, blob }, onBytes) => {
    if (skipped.has(digest)) return false
    const stored = await store.read(blob)
    if (stored && (await hashOf(stored)) === digest) return false
    const path = pathOf(folder, digest)
    const found = await stat(path).catch(absent)
    if (!found && !content) return stored ? `${WRONG} in the store` : 'is missing from the store'
    if (found?.size !== size)
      return found ? `has ${found.size} bytes in the backup, not ${size}` : 'is missing from the backup'
    await store.write(blob, verified(readChunks(path), digest, onBytes), size)
    return true
  }
  return copyAll(locations, content ? 'Restoring' : 'Checking', copy, lost)
}

export function reportDamage(terminal: Terminal, { damaged }: Transfer): void {
  terminal.note(...damaged.map((line) => `Damaged: ${line}`))
  if (damaged.length > 0) process.exitCode = 1
}
