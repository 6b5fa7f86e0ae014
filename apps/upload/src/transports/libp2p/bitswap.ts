// Incoming Bitswap streams, which bring peers' wants and their replies to ours.
// A want is answered once and then forgotten; peers repeat those that stay open.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import type { Connection, Stream } from '@libp2p/interface'
import pLimit from 'p-limit'
import { blockSourceOf } from '#dag'
import { type Log, type MemoryBudget, MemoryPool } from '#server'
import type { BlockSources } from '../../index/block-index.ts'
import type { CpuLimiter } from '../cpu-limiter.ts'
import type { BitswapClient } from './bitswap-client.ts'
import { decodeWantlist, encodeReplies, type Reply, type Want, type Wantlist } from './bitswap-message.ts'
import { MESSAGE_BYTES, nextReplies } from './bitswap-replies.ts'
import { Frames, StreamLost } from './frames.ts'

const MiB = 1024 * 1024
const LARGEST_WANTLIST = 2 * MiB
const LARGEST_MESSAGE = 4 * MiB
/** Open on one connection. */
const MOST_WANTS = 8192
/** Milliseconds that a message is charged beside its decoding: 2,500 a second for a client. */
const MESSAGE_COST = 0.1

const NO_BLOCKS = blockSourceOf(async () => undefined)

export interface BitswapDeps {
  /** Absent if no blocks are served. */
  sources?: BlockSources
  /** Absent if none are fetched. */
  fetcher?: BitswapClient
  log: Log
  cpu: CpuLimiter
  /** Milliseconds for a peer to take a message. */
  idleTimeout: number
}

/** What all sessions share. */
interface Shared {
  idleTimeout: number
  /** For messages that peers have yet to take. */
  outgoing: MemoryPool
  repliesTo(wants: Map<string, Want>): Promise<Reply[]>
}

/** The open wants of one connection, answered in order, a message at a time. */
class PeerSession {
  readonly #shared: Shared
  readonly #connection: Connection
  readonly #client: string
  readonly #wants = new Map<string, Want>()
  #output?: { stream: Stream; frames: Frames }
  #working = false

  constructor(shared: Shared, connection: Connection, client: string) {
    this.#shared = shared
    this.#connection = connection
    this.#client = client
  }

  receive({ full, wants }: Wantlist, protocol: string): void {
    const open = this.#wants
    if (full) open.clear()
    for (const want of wants) {
      const earlier = open.get(want.id)
      if (want.cancel) open.delete(want.id)
      else if (earlier) earlier.haveOnly &&= want.haveOnly
      else if (open.size < MOST_WANTS) open.set(want.id, want)
    }
    if (!this.#working) void this.#work(protocol)
  }

  async #work(protocol: string): Promise<void> {
    this.#working = true
    while (this.#wants.size > 0 && this.#connection.status === 'open') {
      const memory = this.#shared.outgoing.tryAcquire(this.#client, MESSAGE_BYTES)
      try {
        if (memory) await this.#answer(protocol, memory)
        else await sleep(100)
      } catch {
        this.#wants.clear()
        this.#output?.stream.abort(new StreamLost())
      } finally {
        memory?.release()
      }
      // Some wants need neither a read nor a write, and a run of them must not block the event loop.
      await nextTurn()
    }
    this.#working = false
  }

  /** Bitswap answers on a new stream, which is opened on the connection that the peer made. */
  async #answer(protocol: string, memory: MemoryBudget): Promise<void> {
    if (this.#output?.stream.writeStatus !== 'writable') {
      const stream = await this.#connection.newStream(protocol)
      // The peer has nothing to say on this one.
      await stream.closeRead()
      stream.addEventListener('remoteCloseWrite', () => void stream.close().catch(() => {}))
      this.#output = { stream, frames: new Frames(stream, this.#shared.idleTimeout) }
    }
    const message = encodeReplies(await this.#shared.repliesTo(this.#wants))
    memory.hold(message.length - MESSAGE_BYTES)
    if (message.length > 0) await this.#output.frames.write(message)
  }
}

export type BitswapHandler = (frames: Frames, client: string, connection: Connection, protocol: string) => Promise<void>

export function createBitswap({ sources, fetcher, log, cpu, idleTimeout }: BitswapDeps): BitswapHandler {
  const sessions = new WeakMap<Connection, PeerSession>()
  // Peers need no account, so they get memory of their own, and keep only a few of the database's connections busy.
  const incoming = fetcher ? new MemoryPool(64 * MiB, 16 * MiB) : new MemoryPool(16 * MiB, 4 * MiB)
  const outgoing = new MemoryPool(64 * MiB, 8 * MiB)
  const limitReads = pLimit(4)
  // A source for each message, so that a removal also holds for wants that were waiting.
  const repliesTo: Shared['repliesTo'] = (wants) =>
    limitReads(() => nextReplies(sources?.public() ?? NO_BLOCKS, wants)).catch((err) => {
      log.warn({ err }, 'blocks could not be read for a Bitswap peer')
      throw err
    })

  return async (frames, client, connection, protocol) => {
    const session =
      sessions.get(connection) ?? new PeerSession({ idleTimeout, outgoing, repliesTo }, connection, client)
    sessions.set(connection, session)
    for (;;) {
      // Kubo keeps one stream for as long as the connection, and its next want is lost if that has been reset.
      await frames.ready()
      const memory = incoming.budget(client)
      try {
        const message = await frames.read(fetcher ? LARGEST_MESSAGE : LARGEST_WANTLIST, memory)
        if (!message) break
        // Only after a read is the stream paused, so that nothing piles up during the wait.
        await cpu.wait(client)
        cpu.measure(client, () => session.receive(decodeWantlist(message, MOST_WANTS), protocol))
        const began = performance.now()
        // Checking the blocks that the service asked for is not charged to their sender.
        if (!fetcher?.receive(message, connection)) cpu.charge(client, MESSAGE_COST + performance.now() - began)
      } finally {
        memory.release()
      }
    }
    await frames.close()
  }
}
