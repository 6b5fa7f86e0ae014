import type { Readable } from 'node:stream'
import { Capacity } from '#server'

export const MAX_STREAMS = 1024
const BUSY = 'Too many downloads are under way. Try again shortly.'

/** Bounds the blobs that are being streamed, as each holds a file or a socket for as long as its client likes. */
export class Streams {
  readonly #capacity = new Capacity({ total: MAX_STREAMS, perClient: 512, message: BUSY })

  /** `open` is told how many streams there are, including its own. */
  async admit(client: string, open: (streams: number) => Promise<Readable | undefined>): Promise<Readable | undefined> {
    const { release } = this.#capacity.acquire(client)
    let stream: Readable | undefined
    try {
      stream = await open(this.#capacity.used)
      return stream?.once('close', release)
    } finally {
      if (!stream) release()
    }
  }
}
