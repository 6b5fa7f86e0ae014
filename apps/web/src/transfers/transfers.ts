import pLimit from 'p-limit'
import type { Progress, TransferOptions } from '#client'
import { hasCode, Meter, type Pace } from '#client/internal'
import { SECOND } from '#protocol'
import { explain } from '../explain.ts'
import { Observable } from '../observable.ts'
import { notify } from '../toast.ts'

export interface Job {
  name: string
  direction: 'up' | 'down'
  /** The CID, once it is known. */
  link?: string
  /** Gives the news to tell. */
  run(options: Required<TransferOptions>): Promise<string>
  /** For a failure that a retry cannot mend, and another job can. */
  remedy?(error: unknown): Remedy | undefined
  /** Frees what an unfinished run has left at the service. */
  tidy?(): Promise<void>
}

export interface Remedy {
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
  pace?: Pace
  meter: Meter
  problem?: string
  remedy?: Remedy
  /** The same job would fail in the same way. */
  isFinal?: boolean
  control: AbortController
  /** The last run and its tidying, which the next one must not overtake. */
  settled: Promise<void>
}

export const canRetry = ({ state, isFinal }: Transfer): boolean => state !== 'active' && !isFinal

const AT_ONCE = 4
/** Milliseconds between two drawings of the progress. */
const FRAME = 100

/** The uploads and downloads that have not succeeded yet. */
export class Transfers {
  readonly list = new Observable<readonly Transfer[]>([])
  readonly #all = new Set<Transfer>()
  // Apart, so that a download does not wait for a thousand uploads.
  readonly #slots = { up: pLimit(AT_ONCE), down: pLimit(AT_ONCE) }
  readonly #onChange: () => Promise<void>
  #count = 0
  #frame?: ReturnType<typeof setTimeout>
  #tick?: ReturnType<typeof setTimeout>

  /** `onChange` is called when what the account holds may have changed. */
  constructor(onChange: () => Promise<void>) {
    this.#onChange = onChange
  }

  get isBusy(): boolean {
    return [...this.#all].some(({ state }) => state === 'active')
  }

  add(jobs: Job[]): void {
    for (const job of jobs) {
      const control = new AbortController()
      const transfer: Transfer = {
        id: ++this.#count,
        job,
        state: 'active',
        meter: new Meter(),
        control,
        settled: Promise.resolve(),
      }
      this.#all.add(transfer)
      this.#start(transfer)
    }
    this.#draw()
  }

  retry(transfers: readonly Transfer[]): void {
    for (const transfer of transfers) if (canRetry(transfer)) this.#start(transfer)
    this.#draw()
  }

  applyRemedy(transfer: Transfer): void {
    if (!transfer.remedy) return
    transfer.job = transfer.remedy.job
    this.#start(transfer)
    this.#draw()
  }

  cancel(transfers: readonly Transfer[]): void {
    for (const transfer of transfers.filter(({ state }) => state === 'active')) {
      transfer.state = 'cancelled'
      transfer.control.abort()
      this.#tidy(transfer)
    }
    this.#draw()
  }

  dismiss(transfers: readonly Transfer[]): void {
    for (const transfer of transfers.filter(({ state }) => state !== 'active')) {
      this.#all.delete(transfer)
      if (transfer.state === 'failed' && !transfer.isFinal) this.#tidy(transfer)
    }
    this.#draw()
  }

  #start(transfer: Transfer): void {
    const control = new AbortController()
    const blank = { progress: undefined, pace: undefined, problem: undefined, remedy: undefined, isFinal: false }
    Object.assign(transfer, { ...blank, state: 'active', meter: new Meter(), control })
    transfer.settled = transfer.settled.then(() => this.#run(transfer, control.signal))
  }

  async #run(transfer: Transfer, signal: AbortSignal): Promise<void> {
    const { job } = transfer
    const onProgress = (progress: Progress): void => {
      if (!signal.aborted) transfer.progress = progress
      this.#drawSoon()
    }
    try {
      const news = await this.#slots[job.direction](() => {
        signal.throwIfAborted()
        return job.run({ signal, onProgress })
      })
      // The row goes when the list has the file, so that it is never in neither.
      if (job.direction === 'up') await this.#onChange()
      this.#all.delete(transfer)
      notify(news)
    } catch (error) {
      if (signal.aborted) return
      const remedy = job.remedy?.(error)
      const isFinal = Boolean(remedy) || hasCode(error, 'invalid', 'bad-car')
      Object.assign(transfer, { state: 'failed', problem: remedy?.problem ?? explain(error), remedy, isFinal })
      void this.#onChange()
    }
    this.#drawSoon()
  }

  #tidy(transfer: Transfer): void {
    const { job } = transfer
    transfer.settled = transfer.settled.then(async () => {
      if (!job.link || !job.tidy) return
      const isNeeded = [...this.#all].some((other) => other.state === 'active' && other.job.link === job.link)
      // If it fails, the list shows the upload as unfinished, and the service drops it after a day.
      if (!isNeeded) await job.tidy().then(this.#onChange, () => {})
    })
  }

  #drawSoon(): void {
    this.#frame ??= setTimeout(() => this.#draw(), FRAME)
  }

  #draw(): void {
    clearTimeout(this.#frame)
    this.#frame = undefined
    for (const transfer of this.#all) transfer.pace = transfer.progress && transfer.meter.read(transfer.progress)
    this.list.set([...this.#all])
    // The rate falls also when nothing moves.
    clearTimeout(this.#tick)
    if (this.isBusy) this.#tick = setTimeout(() => this.#draw(), SECOND)
  }
}
