import { type DecodedResponse, decodeResponse, encodeRequest, resultKey, type Ucan } from '#protocol'
import { reading } from '../errors.ts'
import { abortable, type RetryPolicy, retrying, sleep } from './retry.ts'
import type { Transport } from './transport.ts'

export interface Message {
  invocation: Ucan
  /** The proofs to send with it. Called at send time, because an earlier request may have delivered them already. */
  proofs(): readonly Ucan[]
}

interface Queued extends Message {
  attached: readonly Ucan[]
  resolve(response: DecodedResponse): void
  reject(error: unknown): void
  onAbort?: () => void
}

const BATCH_OPERATIONS = 250
const BATCH_BYTES = 2 ** 20
/** A short delay lets the next batch fill. It grows with the size of the last batch. */
const batchDelay = (operations: number): number => Math.min(10 * operations, 100)

/** Sends invocations in order, and those that wait at the same time in one request. A retry sends the same tokens. */
export class Channel {
  readonly #transport: Transport
  readonly #policy: RetryPolicy
  readonly #queue = new Set<Queued>()
  #running = false

  constructor(transport: Transport, policy: RetryPolicy) {
    this.#transport = transport
    this.#policy = policy
  }

  send(message: Message, signal?: AbortSignal): Promise<DecodedResponse> {
    return abortable(signal, (resolve, reject) => {
      const queued: Queued = { ...message, attached: [], resolve, reject }
      this.#queue.add(queued)
      if (!this.#running) void this.#run()
      return () => {
        this.#queue.delete(queued)
        queued.onAbort?.()
      }
    })
  }

  close(): void {
    this.#transport.close()
  }

  async #run(): Promise<void> {
    this.#running = true
    await sleep(0)
    while (this.#queue.size > 0) {
      const batch = this.#takeBatch()
      try {
        const response = await this.#post(batch)
        for (const { resolve } of batch) resolve(response)
      } catch (error) {
        for (const { reject } of batch) reject(error)
      }
      if (this.#queue.size > 0) await sleep(this.#queue.size < BATCH_OPERATIONS ? batchDelay(batch.length) : 0)
    }
    this.#running = false
  }

  #takeBatch(): Queued[] {
    const batch = new Map<string, Queued>()
    const tokens = new Set<Ucan>()
    let bytes = 0
    for (const queued of this.#queue) {
      // Identical capabilities share one entry of the response, so they go in separate requests.
      const key = queued.invocation.capabilities.map(resultKey).join()
      if (batch.has(key) || batch.size === BATCH_OPERATIONS || bytes > BATCH_BYTES) break
      queued.attached = queued.proofs()
      for (const token of [queued.invocation, ...queued.attached]) {
        if (!tokens.has(token)) bytes += token.bytes.length
        tokens.add(token)
      }
      batch.set(key, queued)
      this.#queue.delete(queued)
    }
    return [...batch.values()]
  }

  async #post(batch: Queued[]): Promise<DecodedResponse> {
    const wanted = new Set(batch)
    const controller = new AbortController()
    for (const queued of batch) {
      queued.onAbort = () => {
        wanted.delete(queued)
        if (wanted.size === 0) controller.abort()
      }
    }
    const car = await retrying(this.#policy, controller.signal, () => {
      const invocations = Array.from(wanted, ({ invocation, attached }) => ({ ...invocation, attached }))
      return this.#transport.send(encodeRequest(invocations), controller.signal)
    })
    return reading('bad-response', () => decodeResponse(car))
  }
}
