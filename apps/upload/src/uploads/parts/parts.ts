// Uploads in parts. An upload is open while parts are missing, then sealed until it is checked, and in the end dropped.
import { setTimeout as sleep } from 'node:timers/promises'
import pLimit from 'p-limit'
import { MINUTE } from '#protocol'
import { entryId } from '../../ledger/state.ts'
import { choosePartSize, type PartedUpload, PartsRefused, partAt, partCount } from '../../store/parts.ts'
import type { Target } from '../arrivals.ts'
import type { Checks } from '../checks.ts'
import { type CheckDeps, check } from './check.ts'
import { dropVoid } from './drop.ts'
import type { PartedRecord } from './records.ts'

export interface PartsDeps extends CheckDeps {
  checks: Checks
  partBytes: number
  now: () => number
}

export interface Missing {
  upload: PartedUpload
  /** Of the parts that have not come, in order. */
  indexes: number[]
  /** The bytes of the others. */
  received: number
}

export class Parts {
  readonly #deps: PartsDeps
  #toldOfObstacle = Number.NEGATIVE_INFINITY

  constructor(deps: PartsDeps) {
    this.#deps = deps
  }

  /** Whether the store takes parts. If not, the log says why. */
  async areTaken(): Promise<boolean> {
    const obstacle = await this.#deps.store.parts.obstacle()
    if (obstacle) this.#tellOf(obstacle)
    return !obstacle
  }

  #tellOf(obstacle: string): void {
    const { log, now } = this.#deps
    if (now() < this.#toldOfObstacle + 10 * MINUTE) return
    this.#toldOfObstacle = now()
    log.warn(`${obstacle}. ${PartsRefused.consequence}`)
  }

  /** What a pending Add still needs; its upload begins if this is the first ask. `refused`: the store takes no parts. */
  async missing(
    wanted: Target & { id: string; size: number; partSize?: number },
  ): Promise<Missing | 'checking' | 'refused' | 'down'> {
    try {
      if (!(await this.areTaken())) return 'refused'
      const record = await this.#begun(wanted)
      if (!record) return 'checking'
      const missing = await this.#look(record)
      if (!missing) void this.#check(record)
      return missing ?? 'checking'
    } catch (err) {
      if (err instanceof PartsRefused) this.#tellOf(err.message)
      else this.#deps.log.warn({ err }, 'an upload in parts cannot be begun or listed')
      return err instanceof PartsRefused ? 'refused' : 'down'
    }
  }

  /** `undefined` if the upload has become void meanwhile. */
  async #begun(wanted: Target & { id: string; size: number; partSize?: number }): Promise<PartedRecord | undefined> {
    const { records, store, partBytes, log } = this.#deps
    let record = await records.live(wanted.id)
    if (!record) {
      // So that the parts of two uploads never stand on one reservation.
      await dropVoid(this.#deps, wanted).catch((err) => log.warn({ err }, 'earlier parts could not be dropped yet'))
      await records.create({ ...wanted, partSize: choosePartSize(wanted.size, partBytes, wanted.partSize) })
      record = await records.live(wanted.id)
    }
    if (record?.state !== 'open' || record.handle !== null) return record
    const handle = await store.parts.begin(record)
    if (await records.setHandle(record.id, handle)) return { ...record, handle }
    await store.parts.cancel({ ...record, handle })
    return records.live(record.id)
  }

  /** What is missing. If nothing is, the upload is sealed. */
  async #look(upload: PartedRecord): Promise<Missing | undefined> {
    const { records, store } = this.#deps
    if (upload.state !== 'open') return undefined
    const come = upload.handle === null ? new Set<number>() : await store.parts.received(upload)
    const missing: Missing = { upload, indexes: [], received: 0 }
    for (let index = 0; come && index < partCount(upload); index++) {
      if (come.has(index)) missing.received += partAt(upload, index).size
      else missing.indexes.push(index)
    }
    if (missing.indexes.length > 0) return missing
    await records.seal(upload.id)
    return undefined
  }

  #check(upload: PartedUpload): Promise<boolean> {
    return this.#deps.checks.run(upload.id, upload.size, (signal) => check(this.#deps, upload, signal))
  }

  /** `undefined` if the upload is void. */
  live(id: string): Promise<PartedRecord | undefined> {
    return this.#deps.records.live(id)
  }

  /** On disk the check begins with the first part and keeps up with the others, so little is left after the last. */
  checkEarly(upload: PartedUpload): void {
    this.#deps.checks.runEarly(upload.id, upload.account, (signal) => check(this.#deps, upload, signal))
  }

  /** The disk store has taken a part. False if its upload has become void meanwhile. */
  async partCame(id: string): Promise<boolean> {
    const record = await this.#deps.records.live(id)
    if (record && !(await this.#look(record))) void this.#check(record)
    return record !== undefined
  }

  /** Checks those whose parts have all come. Answers with the `entryId`s that it cannot yet tell of. */
  async finish(targets: Target[]): Promise<Set<string>> {
    const { records, checks, log } = this.#deps
    const uploads = await records.liveOf(targets)
    const unsettled = new Set(uploads.map(({ account, digest }) => entryId(account, digest)))
    const runs: Promise<unknown>[] = []
    let down = false
    await pLimit(8).map(uploads, async (upload) => {
      const settled = (): boolean => unsettled.delete(entryId(upload.account, upload.digest))
      try {
        if (down) return
        if (await this.#look(upload)) settled()
        else runs.push(this.#check(upload).then(async (done) => (done || (await this.#endsSoon(upload))) && settled()))
      } catch (err) {
        if (err instanceof PartsRefused) return void settled()
        if (!down) log.warn({ err }, 'the store does not answer')
        down = true
      }
    })
    await checks.awaitBriefly(runs)
    return new Set(unsettled)
  }

  /** Another replica's check that began early has little left to do. */
  async #endsSoon({ id }: PartedUpload): Promise<boolean> {
    for (const wait of [50, 100, 200, 400, 800]) {
      await sleep(wait)
      // A failure to look is no news of the upload.
      if (!(await this.live(id).catch(() => true))) return true
    }
    return false
  }

  /** Takes up the checks whose client has left and whose replica has died. */
  async resume(): Promise<void> {
    const { records, checks } = this.#deps
    await checks.awaitBriefly((await records.unchecked()).map((upload) => this.#check(upload)))
  }
}
