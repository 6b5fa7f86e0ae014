// Whether a body may come, and go on coming. The pipeline judges an Add of the size that it has reached.
import { randomUUID } from 'node:crypto'
import { contentLink, type Refusal, refuse, SECOND } from '#protocol'
import type { Preflight } from '../../../pipeline/preflight.ts'
import { termsFor } from '../bearer.ts'
import { type Caller, type InvokeDeps, sign } from '../invoke.ts'
import type { Claims } from './claims.ts'
import type { FileTarget } from './target.ts'

export interface AdmissionDeps extends InvokeDeps {
  preflight: Preflight
  claims: Claims
  limits: { partedBytes: number }
}

/** Bodies count in steps, each so small a part of the room that all of them together cannot pass it by much. */
const STEPS_IN_ROOM = 128
const [SHORTEST_STEP, LONGEST_STEP] = [16 * 1024, 32 * 1024 * 1024]
/** A body that trickles still ends soon after its token does. */
const RECHECK_AFTER = 10 * SECOND
/** Stands for the link, which is known only at the end. */
const ANY_LINK = contentLink(new Uint8Array(32))

export class Admission {
  readonly #deps: AdmissionDeps
  readonly #caller: Caller
  readonly #target: FileTarget
  readonly #id = randomUUID()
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
    const { preflight, claims, memoryPool, limits } = this.#deps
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

    const { account, used, reserved, limit, budgets } = cleared
    this.account = account
    const ofQuota = limit - used - reserved
    const most = await claims.claim(this.#id, size, { account, ofQuota, budgets })
    if (size > most) {
      const whose = budgets.length > 0 ? "the account's quota and the token's budget" : "the account's quota"
      const message = `The file needs ${size} bytes or more. Beside what is stored or on its way, ${most} are left of ${whose}.`
      return refuse('quota', { with: capability.with }, message, budgets.length > 0 ? {} : { used, limit })
    }
    const step = Math.min(Math.max(SHORTEST_STEP, most / STEPS_IN_ROOM), LONGEST_STEP)
    this.#nextBytes = Math.min(size + step, most, ...sizes.filter((allowed) => allowed >= size))
    this.#nextTime = performance.now() + RECHECK_AFTER
    return undefined
  }

  release(): Promise<void> {
    return this.#deps.claims.release(this.#id)
  }
}
