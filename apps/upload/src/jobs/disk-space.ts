import { Gauge, type Registry } from 'prom-client'
import { SECOND } from '#protocol'
import type { Job, Log } from '#server'
import type { DiskSpace } from '../store/space.ts'

export function registerDiskMetric(space: DiskSpace, metrics: Registry): void {
  new Gauge({
    name: 'carport_upload_disk_free_bytes',
    help: 'Free bytes on the disk that holds the content',
    registers: [metrics],
    async collect() {
      this.set((await space.measure().catch(() => undefined))?.free ?? Number.NaN)
    },
  })
}

/** Logs a warning each time the disk becomes too full for uploads. */
export function watchDisk(space: DiskSpace, log: Log): Job {
  let wasFull = false
  async function run(): Promise<boolean> {
    const { free, keptFree } = await space.measure()
    if (free < keptFree && !wasFull) log.warn({ free, keptFree }, 'the disk is nearly full, and uploads are refused')
    wasFull = free < keptFree
    return false
  }
  return { name: 'free disk', interval: 5 * SECOND, run }
}
