import { Gauge, type Registry } from 'prom-client'
import { SECOND } from '#protocol'
import type { Job, Log } from '#server'
import type { DiskStore } from '../store/disk/disk-store.ts'
import { type ArrivalDeps, Arrivals, type Target } from './arrivals.ts'
import { Checks } from './checks.ts'
import { createFinisher } from './finisher.ts'
import { dropVoid } from './parts/drop.ts'
import { Parts } from './parts/parts.ts'
import { PartedRecords } from './parts/records.ts'

export interface UploadsDeps extends ArrivalDeps {
  partBytes: number
  log: Log
  metrics: Registry
  /** Milliseconds for which an Add waits while its bytes are hashed. */
  patience?: number
}

/** All that takes bytes in. */
export interface Uploads {
  arrivals: Arrivals
  parts: Parts
  /**
   * Adds and Gets call it before they look at the ledger. It finishes those whose bytes have come, and answers with the
   * `entryId`s that it cannot yet tell of. A target has `parts` if its Add asked for them.
   */
  finish(targets: (Target & { parts?: boolean })[]): Promise<ReadonlySet<string>> | undefined
  jobs: Job[]
  close(): Promise<void>
}

function watchDisk({ space }: DiskStore, { metrics, log }: UploadsDeps): Job {
  new Gauge({
    name: 'carport_upload_disk_free_bytes',
    help: 'Free bytes on the disk that holds the content',
    registers: [metrics],
    async collect() {
      this.set((await space.measure().catch(() => undefined))?.free ?? Number.NaN)
    },
  })
  let wasFull = false
  async function look(): Promise<boolean> {
    const { free, keptFree } = await space.measure()
    if (free < keptFree && !wasFull) log.warn({ free, keptFree }, 'the disk is nearly full, and uploads are refused')
    wasFull = free < keptFree
    return false
  }
  return { name: 'free disk', interval: 5 * SECOND, run: look }
}

export function createUploads(deps: UploadsDeps): Uploads {
  const { database, store, log, now } = deps
  const arrivals = new Arrivals(deps)
  const checks = new Checks(log, deps.patience)
  const records = new PartedRecords(database.sql, now)
  const parts = new Parts({ ...deps, arrivals, checks, records })
  const finishStaged = store.kind === 's3' ? createFinisher({ ...deps, store, arrivals, checks }) : undefined

  return {
    arrivals,
    parts,
    finish(targets) {
      const parted = targets.filter((target) => target.parts)
      if (parted.length === 0) return finishStaged?.(targets)
      return Promise.all([parts.finish(parted), finishStaged?.(targets)]).then(
        ([some, others = []]) => new Set([...some, ...others]),
      )
    },
    jobs: [
      { name: 'checks of uploads in parts', interval: 2 * SECOND, run: () => parts.resume().then(() => false) },
      { name: 'void uploads in parts', interval: SECOND, run: () => dropVoid({ records, store }) },
      ...(store.kind === 'disk' ? [watchDisk(store, deps)] : []),
    ],
    close: () => checks.stop(),
  }
}
