import type { CID } from 'multiformats/cid'
import pLimit from 'p-limit'
import { type Block, MINUTE, SECOND } from '#protocol'
import type { Car } from '../content/pack.ts'
import { retrying } from '../net/retry.ts'
import { expectResult, type Session } from '../session.ts'
import { Sender } from '../upload/sender.ts'
import { PackBuffer } from './pack-buffer.ts'

const MiB = 2 ** 20
/** Small enough to lose little when a connection is cut, and large enough for the requests around it not to count. */
export const PACK_BYTES = 16 * MiB
/** The largest block fits. */
const MIN_PACK_BYTES = 2 * MiB
/** One is filled while the others are sent. */
const BUFFERS = 3

/** The project that a push goes to. */
export interface PushTarget {
  session: Session
  project: string
  /** The packs that this push has uploaded so far. */
  packs: CID[]
  signal?: AbortSignal
}

/** Frees what packs have reserved or staged. If that fails, they expire by themselves. */
export async function abandonPacks({ session, project }: PushTarget, packs: readonly CID[]): Promise<void> {
  const signal = AbortSignal.timeout(5 * SECOND + 100 * packs.length)
  const operation = { can: 'project/add', with: session.keyring.owner, project, abandon: true } as const
  await Promise.allSettled(packs.map((link) => session.perform({ ...operation, link }, signal)))
}

interface Hooks {
  /** May drop blocks from a full pack before it is sent. */
  filter?(pack: PackBuffer): Promise<void>
  onSent(): void
}

/** Puts blocks into packs, and uploads each pack while the next is being filled. */
export class PackUploader {
  /** The bytes of the packs that were uploaded. */
  sent = 0
  readonly #target: PushTarget
  readonly #hooks: Hooks
  readonly #capacity: number
  readonly #slots = pLimit(BUFFERS)
  readonly #failed = new AbortController()
  readonly #signal: AbortSignal
  readonly #free: PackBuffer[] = []
  /** The packs on their way, with the bytes of each that have left. */
  readonly #running = new Map<PackBuffer, { done: Promise<void>; sent: number }>()
  #filling?: PackBuffer

  constructor(target: PushTarget, hooks: Hooks) {
    this.#target = target
    this.#hooks = hooks
    // The operator sets `partBytes` to what a proxy in front of the service lets through.
    this.#capacity = Math.max(MIN_PACK_BYTES, Math.min(PACK_BYTES, target.session.features.partBytes ?? PACK_BYTES))
    this.#signal = AbortSignal.any([this.#failed.signal, ...(target.signal ? [target.signal] : [])])
  }

  /** The bytes that were added and have not left yet. */
  get waiting(): number {
    const running = Array.from(this.#running, ([{ size }, { sent }]) => Math.max(0, size - sent))
    return running.reduce((sum, bytes) => sum + bytes, this.#filling?.size ?? 0)
  }

  /** Copies the block. It returns a promise only if it has to wait for a buffer. */
  add(block: Block): Promise<void> | undefined {
    if (!this.#filling?.fits(block)) return this.#addToNextPack(block)
    this.#filling.add(block)
    return undefined
  }

  /** Drops the blocks that no upload has begun for. */
  discard(): void {
    this.#filling?.keep([])
  }

  /** Runs `fill`, which adds blocks, and sends them all. After a failure, no upload is left running or reserved. */
  async run<T>(fill: () => Promise<T>): Promise<T> {
    const filled = fill()
    await filled.then(
      () => this.#startUpload(),
      (error) => this.#failed.abort(error),
    )
    await Promise.all(Array.from(this.#running.values(), ({ done }) => done))
    this.#signal.throwIfAborted()
    return filled
  }

  async #addToNextPack(block: Block): Promise<void> {
    this.#startUpload()
    if (this.#running.size >= BUFFERS) await Promise.race(Array.from(this.#running.values(), ({ done }) => done))
    this.#signal.throwIfAborted()
    this.#filling = this.#free.pop() ?? new PackBuffer(this.#capacity)
    this.#filling.add(block)
  }

  #startUpload(): void {
    const pack = this.#filling
    this.#filling = undefined
    if (!pack?.blocks.length) return
    const done = this.#upload(pack)
      .catch((error) => this.#failed.abort(error))
      .then(() => {
        this.#running.delete(pack)
        pack.keep([])
        this.#free.push(pack)
      })
    this.#running.set(pack, { done, sent: 0 })
  }

  async #upload(pack: PackBuffer): Promise<void> {
    await this.#hooks.filter?.(pack)
    if (pack.blocks.length === 0) return
    await this.#send(await pack.toCar(), (sent) => {
      Object.assign(this.#running.get(pack) ?? {}, { sent })
      this.#hooks.onSent()
    })
  }

  async #send(car: Car, onSent: (bytes: number) => void): Promise<void> {
    const { session, project } = this.#target
    const signal = this.#signal
    const operation = { can: 'project/add', with: session.keyring.owner, project, link: car.link } as const
    // Another pack's failure does not interrupt this request, or its reservation could be made after it was abandoned.
    const add = session.prepare({ ...operation, size: car.size }, this.#target.signal)
    const sender = new Sender(car, this.#slots, { signal, onProgress: ({ done }) => onSent(done) })
    signal.throwIfAborted()
    try {
      await retrying(session.policy, signal, async () => {
        const result = expectResult((await add({ busyTimeout: MINUTE })).result, 'ok/add', 'need/upload')
        if (result.can === 'ok/add') return
        await sender.send(result)
        this.sent += car.size
        this.#target.packs.push(car.link)
      })
    } catch (error) {
      await abandonPacks(this.#target, [car.link])
      throw error
    }
  }
}
