// Bitswap, for fetching blocks: sends wants to connected peers, and hands their replies to the sessions.
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Connection, Libp2p, Stream } from '@libp2p/interface'
import type { CID } from 'multiformats/cid'
import { create as multihashOf } from 'multiformats/hashes/digest'
import { bytesKey } from '#dag'
import { HASH_FUNCTIONS } from '#dag/hashes'
import { MINUTE, SECOND } from '#protocol'
import { BITSWAP_PROTOCOLS, decodeReplies, encodeWants, type Want } from './bitswap-message.ts'
import { Frames, StreamLost } from './frames.ts'

/** A session's side of the client. Blocks are named by `keyOf`. */
export interface Subscriber {
  wants(key: string): boolean
  onBlock(key: string, bytes: Uint8Array, from: Connection): void
  onPresence(key: string, have: boolean, from: Connection): void
  onConnection(connection: Connection): void
}

export const keyOf = (cid: CID): string => bytesKey(cid.multihash.bytes)

/** The wants that wait to be sent on one connection. Those of one turn of the event loop share a message. */
class Outbox {
  readonly #connection: Connection
  readonly #wants = new Map<string, Want>()
  #output?: { stream: Stream; frames: Frames }
  #isSending = false
  #isUnsupported = false

  constructor(connection: Connection) {
    this.#connection = connection
  }

  add(want: Want): void {
    if (this.#isUnsupported) return
    const waiting = this.#wants.get(want.id)
    // A request for the block is not replaced by a question about it.
    if (!want.haveOnly || !waiting || waiting.cancel) this.#wants.set(want.id, want)
    if (!this.#isSending) void this.#send()
  }

  async #send(): Promise<void> {
    this.#isSending = true
    try {
      for (await nextTurn(); this.#wants.size > 0; await nextTurn()) {
        if (this.#output?.stream.writeStatus !== 'writable') {
          const signal = AbortSignal.timeout(10 * SECOND)
          const stream = await this.#connection.newStream(BITSWAP_PROTOCOLS, { signal })
          await stream.closeRead()
          this.#output = { stream, frames: new Frames(stream, MINUTE) }
        }
        const message = encodeWants(this.#wants.values())
        this.#wants.clear()
        await this.#output.frames.write(message)
      }
    } catch (error) {
      // Sessions repeat the wants that stay unanswered.
      this.#wants.clear()
      this.#output?.stream.abort(new StreamLost())
      this.#isUnsupported = error instanceof Error && error.name === 'UnsupportedProtocolError'
    }
    this.#isSending = false
  }
}

export class BitswapClient {
  readonly subscribers = new Set<Subscriber>()
  readonly #nodes: Libp2p[] = []
  readonly #outboxes = new WeakMap<Connection, Outbox>()

  /** Uses the connections of this node too. Its Bitswap handler must pass messages to `receive`. */
  attach(node: Libp2p): void {
    this.#nodes.push(node)
    node.addEventListener('connection:open', ({ detail }) => {
      for (const subscriber of this.subscribers) subscriber.onConnection(detail)
    })
  }

  connections(): Connection[] {
    return this.#nodes.flatMap((node) => node.getConnections()).filter(({ status }) => status === 'open')
  }

  send(connection: Connection, cid: CID, type: 'block' | 'have' | 'cancel'): void {
    const outbox = this.#outboxes.get(connection) ?? new Outbox(connection)
    this.#outboxes.set(connection, outbox)
    const cancel = type === 'cancel'
    outbox.add({ id: bytesKey(cid.bytes), cancel, haveOnly: type === 'have', sendDontHave: !cancel })
  }

  isWanted(key: string): boolean {
    for (const subscriber of this.subscribers) if (subscriber.wants(key)) return true
    return false
  }

  /**
   * A block is known only by the hash of its bytes, so wrong bytes answer no want. Returns whether the message had
   * blocks, all of which were wanted.
   */
  receive(message: Uint8Array, from: Connection): boolean {
    if (this.subscribers.size === 0) return false
    const { blocks, presences } = decodeReplies(message)
    let wanted = 0
    for (const { hashCode, bytes } of blocks) {
      const hash = HASH_FUNCTIONS.get(hashCode)?.create()
      if (!hash) continue
      hash.update(bytes)
      const key = bytesKey(multihashOf(hashCode, hash.digest()).bytes)
      if (!this.isWanted(key)) continue
      wanted++
      // A view of a small block would keep the whole message in memory.
      const own = 2 * bytes.length < message.length ? new Uint8Array(bytes) : bytes
      for (const subscriber of this.subscribers) subscriber.onBlock(key, own, from)
    }
    for (const { cid, have } of presences)
      for (const subscriber of this.subscribers) subscriber.onPresence(keyOf(cid), have, from)
    return wanted > 0 && wanted === blocks.length
  }
}
