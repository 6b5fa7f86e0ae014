// Bounds what one client, and all together, have open at the gateway.
import { setImmediate } from 'node:timers/promises'
import type { Pause } from '#protocol'
import { type MemoryBudget, MemoryPool, Tally, timeSlices } from '#server'
import { GatewayError } from './errors.ts'

const MiB = 1024 * 1024

class Places {
  readonly #total: number
  readonly #share: number
  readonly #byClient = new Tally()
  #taken = 0

  constructor(total: number, share: number) {
    this.#total = total
    this.#share = share
  }

  get taken(): number {
    return this.#taken
  }

  take(client: string): void {
    if (this.#byClient.of(client) >= this.#share) {
      throw new GatewayError(429, 'This address has too many answers open. Try again when some have ended.', 1)
    }
    if (this.#taken >= this.#total)
      throw new GatewayError(503, 'Too many downloads are under way. Try again shortly.', 1)
    this.#taken++
    this.#byClient.add(client, 1)
  }

  free(client: string): void {
    this.#taken--
    this.#byClient.add(client, -1)
  }
}

export interface Ticket {
  /** For what an answer must remember: the blocks above the one being read, those already sent, a zip's directory. */
  memory: MemoryBudget
  /** A client's answers take one turn between them, so that many long ones hold others up no more than one does. */
  pause: Pause
  /** For an answer that a slow reader can keep open while it holds blocks. It may throw. */
  beginDownload(): void
  release(): void
}

export class Admission {
  readonly #answers = new Places(4096, 1024)
  readonly #downloads = new Places(512, 128)
  readonly #memory = new MemoryPool(384 * MiB, 128 * MiB)

  /** The last turn that each client waits for. */
  readonly #turns = new Map<string, Promise<void>>()

  /** Whether answers should hold less, at some cost in speed. */
  readonly isCrowded = (): boolean => this.#answers.taken > 32

  #nextTurn(client: string): Promise<void> {
    const turn = (this.#turns.get(client) ?? Promise.resolve()).then(async () => {
      await setImmediate()
      if (this.#turns.get(client) === turn) this.#turns.delete(client)
    })
    this.#turns.set(client, turn)
    return turn
  }

  /** Throws if there is no place. */
  admit(client: string): Ticket {
    this.#answers.take(client)
    const memory = this.#memory.budget(client)
    let isDownload = false
    return {
      memory,
      pause: timeSlices(() => this.#nextTurn(client)),
      beginDownload: () => {
        this.#downloads.take(client)
        isDownload = true
      },
      release: () => {
        this.#answers.free(client)
        if (isDownload) this.#downloads.free(client)
        memory.release()
      },
    }
  }
}
