import pLimit from 'p-limit'
import type { Progress, TransferOptions } from '#client'
import { hasCode, RateEstimator, type TransferRate } from '#client/internal'
import { SECOND } from '#protocol'
import { explain } from '../explain.ts'
import { Observable } from '../observable.ts'
import type { Notify } from '../toast.ts'
import { whileUploading } from './upload-lock.ts'

export interface Job {
  name: string
  direction: 'up' | 'down'
  /** The CID, once it is known. */
  link?: string
  /** Returns the message to show. */
  run(options: Required<TransferOptions>): Promise<string>
  /** Another job to offer, for a failure that a retry cannot fix. */
  fallback?(error: unknown): Fallback | undefined
  /** Frees what an unfinished run has left at the service. */
  cleanUp?(): Promise<void>
}

export interface Fallback {
  /** The label of its button. */
  action: string
  /** In place of the error's own explanation. */
  problem?: string
  job: Job
}

export interface Transfer {
  readonly id: number
  job: Job
  state: 'active' | 'cancelled' | 'failed'
  /** Absent while it waits for its turn. */
  progress?: Progress
  rate?: TransferRate
  estimator: RateEstimator
  problem?: string
  fallback?: Fallback
  /** The same job would fail in the same way. */
  isPermanent?: boolean
  controller: AbortController
  /** The last run and its cleanup, which the next run waits for. */
  settled: Promise<void>
}

export const canRetry = ({ state, isPermanent }: Transfer): boolean => state !== 'active' && !isPermanent

const CONCURRENCY = 4
/** Milliseconds between two updates of the progress. */
const RENDER_INTERVAL = 100

/** The uploads and downloads that have not succeeded yet. */
export class Transfers {
  readonly list = new Observable<readonly Transfer[]>([])
  readonly #all = new Set<Transfer>()
  // Separate limits, so that a download does not wait for a thousand uploads.
  readonly #slots = { up: pLimit(CONCURRENCY), down: pLimit(CONCURRENCY) }
  readonly #onChange: () => Promise<void>
  readonly #notify: Notify
  #count = 0
  #frame?: ReturnType<typeof setTimeout>
  #tick?: ReturnType<typeof setTimeout>

  /** `onChange` is called when the account's items may have changed. */
  constructor(onChange: () => Promise<void>, notify: Notify) {
    this.#notify = notify
    this.#onChange = onChange
  }

  get isBusy(): boolean {
    return [...this.#all].some(({ state }) => state === 'active')
  }

  add(jobs: Job[]): void {
    for (const job of jobs) {
      const controller = new AbortController()
      const transfer: Transfer = {
        id: ++this.#count,
        job,
        state: 'active',
        estimator: new RateEstimator(),
        controller,
        settled: Promise.resolve(),
      }
      this.#all.add(transfer)
      this.#start(transfer)
    }
    this.#publish()
  }

  retry(transfers: readonly Transfer[]): void {
    for (const transfer of transfers) if (canRetry(transfer)) this.#start(transfer)
    this.#publish()
  }

  startFallback(transfer: Transfer): void {
    if (!transfer.fallback) return
    transfer.job = transfer.fallback.job
    this.#start(transfer)
    this.#publish()
  }

  cancel(transfers: readonly Transfer[]): void {
    for (const transfer of transfers.filter(({ state }) => state === 'active')) {
      transfer.state = 'cancelled'
      transfer.controller.abort()
      this.#cleanUp(transfer)
    }
    this.#publish()
  }

  dismiss(transfers: readonly Transfer[]): void {
    for (const transfer of transfers.filter(({ state }) => state !== 'active')) {
      this.#all.delete(transfer)
      if (transfer.state === 'failed' && !transfer.isPermanent) this.#cleanUp(transfer)
    }
    this.#publish()
  }

  #start(transfer: Transfer): void {
    const controller = new AbortController()
    const blank = { progress: undefined, rate: undefined, problem: undefined, fallback: undefined, isPermanent: false }
    Object.assign(transfer, { ...blank, state: 'active', estimator: new RateEstimator(), controller })
    transfer.settled = transfer.settled.then(() => this.#run(transfer, controller.signal))
  }

  async #run(transfer: Transfer, signal: AbortSignal): Promise<void> {
    const { job } = transfer
    const onProgress = (progress: Progress): void => {
      if (!signal.aborted) transfer.progress = progress
      this.#publishSoon()
    }
    try {
      const message = await this.#slots[job.direction](() => {
        signal.throwIfAborted()
        const isUpload = job.direction === 'up'
        onProgress({ phase: isUpload ? 'packing' : 'downloading', done: 0, total: 0 })
        const run = (): Promise<string> => job.run({ signal, onProgress })
        return isUpload ? whileUploading(run) : run()
      })
      // The row goes when the list has the file, so that the file is always visible in one of the two.
      if (job.direction === 'up') await this.#onChange()
      this.#all.delete(transfer)
      this.#notify(message)
    } catch (error) {
      if (signal.aborted) return
      const fallback = job.fallback?.(error)
      const isPermanent = Boolean(fallback) || hasCode(error, 'invalid', 'bad-car')
      Object.assign(transfer, { state: 'failed', problem: fallback?.problem ?? explain(error), fallback, isPermanent })
      void this.#onChange()
    }
    this.#publishSoon()
  }

  #cleanUp(transfer: Transfer): void {
    const { job } = transfer
    transfer.settled = transfer.settled.then(async () => {
      if (!job.link || !job.cleanUp) return
      const isNeeded = [...this.#all].some((other) => other.state === 'active' && other.job.link === job.link)
      // If it fails, the list shows the upload as unfinished, and the service drops it after a day.
      if (!isNeeded) await job.cleanUp().then(this.#onChange, () => {})
    })
  }

  #publishSoon(): void {
    this.#frame ??= setTimeout(() => this.#publish(), RENDER_INTERVAL)
  }

  #publish(): void {
    clearTimeout(this.#frame)
    this.#frame = undefined
    for (const transfer of this.#all) transfer.rate = transfer.progress && transfer.estimator.read(transfer.progress)
    this.list.set([...this.#all])
    // The rate falls also when nothing moves.
    clearTimeout(this.#tick)
    if (this.isBusy) this.#tick = setTimeout(() => this.#publish(), SECOND)
  }
}
