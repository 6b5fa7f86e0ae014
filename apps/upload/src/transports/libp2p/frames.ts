// Messages on a libp2p stream, each after its length as a varint, within limits of size, memory and time.
import type { Stream } from '@libp2p/interface'
import { varint } from 'multiformats'
import { malformed, tooLarge } from '#protocol'
import type { MemoryBudget } from '#server'

/** Each 16 KiB of a message extends its deadline by a second, up to the idle timeout. */
const BYTES_PER_MS = 16
const MAX_VARINT_LENGTH = 9
const EVENTS = ['message', 'end', 'idle', 'close'] as const

/** The peer has gone, or has kept us waiting for too long. There is no one to tell. */
export class StreamLost extends Error {}

export const varintOf = (number: number): Uint8Array =>
  varint.encodeTo(number, new Uint8Array(varint.encodingLength(number)))

export class Frames {
  readonly #stream: Stream
  readonly #idleTimeout: number
  /** The stream is paused between reads, so this holds no more than the peer's window. */
  #chunks: Uint8Array[] = []
  #first = 0
  #wake = (): void => {}

  /** `idleTimeout` is the milliseconds for the peer to send its next message, or to take one. */
  constructor(stream: Stream, idleTimeout: number) {
    this.#stream = stream
    this.#idleTimeout = idleTimeout
    // A copy, since a view of a few bytes would keep the whole packet alive.
    stream.addEventListener('message', ({ data }) => this.#chunks.push(new Uint8Array(data.subarray())))
    for (const event of EVENTS) stream.addEventListener(event, () => this.#wake())
  }

  /**
   * The next message, or `undefined` if the peer has no more. It is charged to `memory` as it comes. After a
   * `ProtocolError` the start of the next message is unknown, so the stream is of no more use for reading.
   */
  async read(max: number, memory?: MemoryBudget): Promise<Uint8Array | undefined> {
    let deadline = performance.now() + this.#idleTimeout
    try {
      let length = 0
      for (let index = 0, more = true; more; index++) {
        const [byte] = (await this.#take(1, deadline)) ?? []
        if (byte === undefined) return index === 0 ? undefined : malformed('The stream ended within a length')
        if (index === MAX_VARINT_LENGTH) malformed('A message must begin with its length, as a varint')
        length += (byte & 0x7f) * 2 ** (7 * index)
        more = byte >= 0x80
      }
      if (length === 0) malformed('A message cannot be empty')
      if (length > max) tooLarge(`The request is larger than ${max} bytes. Split it.`)

      const pieces: Uint8Array[] = []
      for (let left = length; left > 0; ) {
        const piece = (await this.#take(left, deadline)) ?? malformed('The stream ended before the message did')
        // A piece costs memory beside its bytes, which counts when a message comes a byte at a time.
        memory?.take(piece.length + 256)
        pieces.push(piece)
        left -= piece.length
        deadline = Math.min(deadline + piece.length / BYTES_PER_MS, performance.now() + this.#idleTimeout)
      }
      return Buffer.concat(pieces)
    } finally {
      if (this.#stream.readStatus === 'readable') this.#stream.pause()
    }
  }

  /** Waits, for any length of time, until the peer begins its next message or ends the stream. */
  async ready(): Promise<void> {
    await this.#next(Number.POSITIVE_INFINITY)
  }

  /** Resolves once the messages have left the stream, so that a peer that does not read cannot pile messages up. */
  async write(...messages: Uint8Array[]): Promise<void> {
    const stream = this.#stream
    const framed = Buffer.concat(messages.flatMap((message) => [varintOf(message.length), message]))
    const deadline = performance.now() + this.#idleTimeout + framed.length / BYTES_PER_MS
    if (stream.writeStatus !== 'writable') throw new StreamLost()
    stream.send(framed)
    while (stream.writeBufferLength > 0 && stream.status === 'open') await this.#change(deadline)
    if (stream.status !== 'open') throw new StreamLost()
  }

  /** Ends our side, and lets the peer finish what it is sending: a reset could overtake our last message. */
  async close(): Promise<void> {
    const stream = this.#stream
    const deadline = performance.now() + this.#idleTimeout
    try {
      await stream.close({ signal: AbortSignal.timeout(this.#idleTimeout) })
      while (await this.#take(Number.POSITIVE_INFINITY, deadline));
    } catch {
      stream.abort(new StreamLost())
    }
  }

  /** Up to `max` bytes, as soon as there are any; `undefined` at the end of the stream. */
  async #take(max: number, deadline: number): Promise<Uint8Array | undefined> {
    const chunk = await this.#next(deadline)
    if (!chunk) return undefined
    if (chunk.length > max) this.#chunks[this.#first] = chunk.subarray(max)
    else if (++this.#first === this.#chunks.length) [this.#chunks, this.#first] = [[], 0]
    return chunk.subarray(0, max)
  }

  async #next(deadline: number): Promise<Uint8Array | undefined> {
    const stream = this.#stream
    for (;;) {
      if (stream.status === 'aborted' || stream.status === 'reset') throw new StreamLost()
      const chunk = this.#chunks[this.#first]
      if (chunk) return chunk
      if (stream.readStatus === 'paused') stream.resume()
      else if (stream.remoteWriteStatus === 'closed' && stream.readBufferLength === 0) return undefined
      else await this.#change(deadline)
    }
  }

  #change(deadline: number): Promise<void> {
    return new Promise((resolve, reject) => {
      const left = deadline - performance.now()
      if (left <= 0) throw new StreamLost()
      const timer = Number.isFinite(left) ? setTimeout(() => reject(new StreamLost()), left) : undefined
      this.#wake = () => {
        clearTimeout(timer)
        resolve()
      }
    })
  }
}
