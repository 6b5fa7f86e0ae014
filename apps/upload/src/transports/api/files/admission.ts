// Decides whether a body may begin and continue. The pipeline authorises an Add of its size so far, and the ledger reserves that.
import { contentLink, type Refusal, refuse, SECOND } from '#protocol'
import { Reservation, type ReservationDeps } from '../../../ledger/reservation.ts'
import { notIdentified, overQuota } from '../../../operations/refusal.ts'
import type { Preflight } from '../../../pipeline/preflight.ts'
import { termsFor } from '../bearer.ts'
import { type Caller, type InvokeDeps, sign } from '../invoke.ts'
import type { FileTarget } from './target.ts'

export interface AdmissionDeps extends InvokeDeps, ReservationDeps {
  preflight: Preflight
  limits: { partedBytes: number }
}

/** Bytes are reserved in steps, each so small a part of the free quota that all bodies together cannot exceed it by much. */
const STEPS_IN_QUOTA = 128
const [SHORTEST_STEP, LONGEST_STEP] = [16 * 1024, 32 * 1024 * 1024]
/** A body that trickles still ends soon after its token does. */
const RECHECK_AFTER = 10 * SECOND
/** Stands for the link, which is known only at the end. */
const ANY_LINK = contentLink(new Uint8Array(32))

export class Admission {
  readonly #deps: AdmissionDeps
  readonly #caller: Caller
  readonly #target: FileTarget
  #reservation?: Reservation
  #nextBytes = 0
  #nextTime = 0
  /** Known after the first check. */
  account = ''
  uploader: string | undefined

  constructor(deps: AdmissionDeps, caller: Caller, target: FileTarget) {
    this.#deps = deps
    this.#caller = caller
    this.#target = target
  }

  isDue(size: number): boolean {
    return size > this.#nextBytes || performance.now() > this.#nextTime
  }

  /** `size` is the least that the CAR will have. */
  async check(size: number): Promise<Refusal | undefined> {
    const { preflight, memoryPool, limits } = this.#deps
    const { bearer, client, requestId } = this.#caller
    if (!(size <= limits.partedBytes)) {
      return refuse('too-large', {}, `A file can have at most ${limits.partedBytes} bytes here, once it is packed.`)
    }
    const caveats = (name: string): unknown[] =>
      termsFor(bearer, 'store/add').flatMap(({ fields }) => fields.get(name) ?? [])
    const [link = ANY_LINK] = caveats('link')
    const sizes = caveats('size').filter((most) => typeof most === 'number')

    const fields = { ...this.#target, link, size: Math.max(1, size) }
    const { request, capability } = await sign(this.#deps, bearer, 'store/add', fields)
    const memory = memoryPool.budget(client)
    const cleared = await preflight(request, { client, requestId, memory }).finally(memory.release)
    if ('can' in cleared) {
      const { link: _, ...refusal } = cleared
      const passed = refusal.can === 'error/unauthorized' ? sizes.find((most) => most < size) : undefined
      if (passed === undefined) return refusal
      return { ...refusal, message: `The token allows ${passed} bytes a CAR, and this one has ${size} or more.` }
    }

    this.account = cleared.account
    this.uploader = cleared.uploader
    this.#reservation ??= new Reservation(this.#deps, cleared.account, cleared.budgets)
    const most = await this.#reservation.resize(size)
    const about = { with: capability.with }
    if (typeof most !== 'number') return most ? overQuota(about, most) : notIdentified(about)
    const step = Math.min(Math.max(SHORTEST_STEP, most / STEPS_IN_QUOTA), LONGEST_STEP)
    this.#nextBytes = Math.min(size + step, most, ...sizes.filter((allowed) => allowed >= size))
    this.#nextTime = performance.now() + RECHECK_AFTER
    return undefined
  }

  async release(): Promise<void> {
    await this.#reservation?.release()
  }
}
