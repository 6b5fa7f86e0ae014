import type { Readable } from 'node:stream'
import { ProtocolError } from '#protocol'
import { Tally } from '#server'

export const MOST_STREAMS = 1024
const MOST_FOR_A_CLIENT = 512

/** Bounds the blobs that are being streamed, as each holds a file or a socket for as long as its client likes. */
export class Streams {
  readonly #byClient = new Tally()
  #count = 0

  /** `open` is told how many streams there are, with its own. */
  async admit(client: string, open: (streams: number) => Promise<Readable | undefined>): Promise<Readable | undefined> {
    if (this.#count >= MOST_STREAMS || this.#byClient.of(client) >= MOST_FOR_A_CLIENT) {
      throw new ProtocolError('unavailable', 'Too many downloads are under way. Try again shortly.', 1)
    }
    // Counted before the wait, or reads that begin together would all pass.
    this.#add(client, 1)
    let stream: Readable | undefined
    try {
      stream = await open(this.#count)
      return stream?.once('close', () => this.#add(client, -1))
    } finally {
      if (!stream) this.#add(client, -1)
    }
  }

  #add(client: string, change: number): void {
    this.#count += change
    this.#byClient.add(client, change)
  }
}
