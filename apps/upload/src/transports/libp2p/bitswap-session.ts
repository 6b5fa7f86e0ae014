// Decides whom to ask for the blocks of one fetch. It stays with the peer that last sent a block, and asks all others
// only about what that peer lacks or is slow to send.
import type { Connection } from '@libp2p/interface'
import type { CID } from 'multiformats/cid'
import { SECOND } from '#protocol'
import type { BlockReceiver } from '../../network/peers.ts'
import { type BitswapClient, keyOf, type Subscriber } from './bitswap-client.ts'

/** After this long without a block from the peer that was asked, the next one is. */
const REPLY_TIMEOUT = 5 * SECOND

interface OpenWant {
  cid: CID
  /** When it was last sent. */
  since: number
  /** The peer that was asked for the block itself. */
  from?: Connection
  /** All that were asked anything, which are told when it is no longer wanted. */
  asked: Set<Connection>
  /** Those that have said that they have it, and have not been asked for it since. */
  holders: Set<Connection>
}

export class BitswapSession implements Subscriber {
  readonly #client: BitswapClient
  readonly #receive: BlockReceiver
  readonly #wants = new Map<string, OpenWant>()
  readonly #lastBlock = new WeakMap<Connection, number>()
  #source?: Connection

  constructor(client: BitswapClient, receive: BlockReceiver) {
    this.#client = client
    this.#receive = receive
    client.subscribers.add(this)
  }

  want(cid: CID): void {
    if (this.#wants.has(keyOf(cid))) return
    const want: OpenWant = { cid, since: 0, asked: new Set(), holders: new Set(this.#source && [this.#source]) }
    this.#wants.set(keyOf(cid), want)
    this.#askNext(want)
  }

  wants(key: string): boolean {
    return this.#wants.has(key)
  }

  /** The oldest want that no peer is known to have. */
  unlocated(): CID | undefined {
    for (const { cid, from } of this.#wants.values()) if (!from) return cid
    return undefined
  }

  /** Takes this peer to have the whole DAG, until it says otherwise. */
  prefer(connection: Connection): void {
    if (this.#source?.status !== 'open') this.#source = connection
    for (const want of this.#wants.values()) if (!want.from) this.#request(want, connection)
  }

  /** Moves on from peers that have left or do not answer, and repeats questions. Call it about once a second. */
  retry(): void {
    for (const want of this.#wants.values()) {
      const { from, since } = want
      const lastHeard = Math.max(since, (from && this.#lastBlock.get(from)) ?? 0)
      if (performance.now() - lastHeard < REPLY_TIMEOUT && (!from || from.status === 'open')) continue
      if (from === this.#source) this.#source = undefined
      this.#askNext(want)
    }
  }

  onBlock(key: string, bytes: Uint8Array, from: Connection): void {
    const want = this.#wants.get(key)
    if (!want) return
    want.asked.delete(from)
    this.#forget(key, want)
    this.#lastBlock.set(from, performance.now())
    this.#source = from
    this.#receive(want.cid, bytes)
  }

  onPresence(key: string, have: boolean, from: Connection): void {
    const want = this.#wants.get(key)
    if (!want || (have && want.from === from)) return
    if (have && want.from) want.holders.add(from)
    else if (have) this.#request(want, from)
    else if (want.from === from) this.#askNext(want, from)
    else want.holders.delete(from)
  }

  onConnection(connection: Connection): void {
    for (const want of this.#wants.values()) if (!want.from) this.#send(want, connection, 'have')
  }

  close(): void {
    this.#client.subscribers.delete(this)
    for (const [key, want] of this.#wants) this.#forget(key, want)
  }

  /** Asks the next peer that has the block, or else asks all but `except` whether they do. */
  #askNext(want: OpenWant, except?: Connection): void {
    const next = [...want.holders].find(({ status }) => status === 'open')
    if (next) this.#request(want, next)
    else {
      Object.assign(want, { from: undefined, since: performance.now() })
      for (const peer of this.#client.connections()) if (peer !== except) this.#send(want, peer, 'have')
    }
  }

  #request(want: OpenWant, from: Connection): void {
    Object.assign(want, { from, since: performance.now() })
    want.holders.delete(from)
    this.#send(want, from, 'block')
  }

  #send(want: OpenWant, peer: Connection, type: 'block' | 'have'): void {
    want.asked.add(peer)
    this.#client.send(peer, want.cid, type)
  }

  #forget(key: string, { cid, asked }: OpenWant): void {
    this.#wants.delete(key)
    if (this.#client.isWanted(key)) return
    for (const peer of asked) if (peer.status === 'open') this.#client.send(peer, cid, 'cancel')
  }
}
