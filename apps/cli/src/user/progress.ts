import type { Progress } from '#client'
import { RateEstimator, type TransferRate } from '#client/internal'
import { formatBar, formatDuration, formatSize } from './format.ts'
import type { Terminal } from './terminal.ts'

const LABELS = { packing: 'Reading', uploading: 'Sending', verifying: 'Checking', downloading: 'Downloading' }

function describeRate({ rate, left }: TransferRate): string {
  return (rate ? `  ${formatSize(Math.round(rate))}/s` : '') + (left ? `  ${formatDuration(left)} left` : '')
}

/** The bar of one transfer. */
export function showProgress(terminal: Terminal): (progress: Progress) => void {
  const estimator = new RateEstimator()
  let lastMoved = Date.now()
  return (progress) => {
    const { phase, done, total } = progress
    const rate = estimator.read(progress)
    if (phase !== 'verifying') lastMoved = Date.now()
    terminal.status((columns) => {
      const detail =
        phase === 'verifying'
          ? `the service is at work, ${formatDuration(Date.now() - lastMoved)} so far`
          : `${formatSize(done)}${total > 0 ? ` of ${formatSize(total)}` : ''}${describeRate(rate)}`
      return formatBar(LABELS[phase], total > 0 ? done / total : 0, detail, columns)
    })
  }
}

/** One bar for many transfers, which all have the same weight. */
export class BatchProgress {
  readonly #terminal: Terminal
  readonly #count: number
  readonly #running = new Map<number, Progress>()
  readonly #estimators = { bytes: new RateEstimator(), paths: new RateEstimator() }
  #finished = 0
  #sent = 0

  constructor(terminal: Terminal, count: number) {
    this.#terminal = terminal
    this.#count = count
  }

  update(index: number, progress: Progress): void {
    const last = this.#running.get(index)
    if (progress.phase === 'uploading' && last?.phase === 'uploading')
      this.#sent += Math.max(0, progress.done - last.done)
    this.#running.set(index, progress)
    this.#draw()
  }

  finish(index: number): void {
    this.#running.delete(index)
    this.#finished++
    this.#draw()
  }

  #draw(): void {
    this.#terminal.status((columns) => {
      const running = [...this.#running.values()]
      const shareOf = ({ phase, done, total }: Progress): number =>
        total === 0 ? 0 : (phase === 'packing' ? 0 : 0.5) + done / (2 * total)
      const done = running.reduce((sum, progress) => sum + shareOf(progress), this.#finished)
      const { rate } = this.#estimators.bytes.read({ phase: 'uploading', done: this.#sent, total: 0 })
      const { left } = this.#estimators.paths.read({ phase: 'uploading', done, total: this.#count })
      const phases = new Set(running.map(({ phase }) => phase))
      const phase = (['uploading', 'verifying', 'downloading'] as const).find((one) => phases.has(one)) ?? 'packing'
      const detail = `${this.#finished} of ${this.#count}${describeRate({ rate, left })}`
      return formatBar(LABELS[phase], done / this.#count, detail, columns)
    })
  }
}
