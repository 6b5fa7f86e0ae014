import { SECOND } from '#protocol'
import type { Progress } from './options.ts'

export interface TransferRate {
  /** Bytes a second. */
  rate?: number
  /** Milliseconds. */
  left?: number
}

const WINDOW = 10 * SECOND
const SAMPLE_INTERVAL = SECOND / 2

/** The rate of one transfer's phase over the last seconds, and the time left at that rate. */
export class RateEstimator {
  #phase?: string
  #samples: { time: number; done: number }[] = []

  read({ phase, done, total }: Progress, time = Date.now()): TransferRate {
    const last = this.#samples.at(-1)
    if (phase !== this.#phase || !last || done < last.done) this.#samples = [{ time, done }]
    else if (time - last.time >= SAMPLE_INTERVAL) this.#samples.push({ time, done })
    this.#phase = phase
    while (this.#samples.length > 2 && time - (this.#samples[0]?.time ?? time) > WINDOW) this.#samples.shift()

    const [first = { time, done }] = this.#samples
    if (time - first.time < SAMPLE_INTERVAL || done === first.done) return {}
    const rate = ((done - first.done) * SECOND) / (time - first.time)
    return { rate, ...(total > done && { left: ((total - done) / rate) * SECOND }) }
  }
}
