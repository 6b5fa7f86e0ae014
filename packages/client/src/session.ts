import {
  type Capability,
  type DecodedResponse,
  HOUR,
  isRefusal,
  issue,
  MINUTE,
  type Operation,
  type Result,
  SECOND,
  type Signer,
  type Ucan,
} from '#protocol'
import { CarportError, errorOf, hasCode, reading } from './errors.ts'
import { FEATURES, type Feature, type Features } from './features.ts'
import { Keyring } from './keyring.ts'
import type { Channel } from './net/channel.ts'
import { Backoff, type RetryPolicy, sleep } from './net/retry.ts'
import type { Endpoint } from './service.ts'

interface Parts {
  signer: Signer
  service: Endpoint
  features: Features
  channel: Channel
  policy: RetryPolicy
  proofs: Ucan[]
  onGrant?: (grant: Ucan) => void
}

interface Reply {
  result?: Result
  response: DecodedResponse
}

interface WaitOptions {
  /** Milliseconds for which `unavailable` with `retryAfter` is waited out, and not counted as a failure. */
  busyTimeout?: number
  onWait?: () => void
}

interface Delivery extends WaitOptions {
  signal?: AbortSignal
  /** Send every attached proof, and count on the service to keep none. */
  whole?: boolean
}

const INVOCATION_LIFE = HOUR
/** The service allows five minutes, by its own clock. */
const READ_LIFE = 3 * MINUTE

/** An operation without its `with`. */
type Unaddressed<Op = Operation> = Op extends Operation ? Omit<Op, 'with'> : never

type ResultOf<Can, Each = Result> = Each extends Result ? (Can extends Each['can'] ? Each : never) : never

export function expectResult<Can extends Result['can']>(result: Result | undefined, ...cans: Can[]) {
  if (isRefusal(result)) throw errorOf(result)
  if (cans.includes(result?.can as Can)) return result as ResultOf<Can>
  throw new CarportError('bad-response', `The service did not answer with ${cans.join(' or ')}.`)
}

/** One key's session with the upload service. It signs operations, attaches their proofs and retries them. */
export class Session {
  readonly signer: Signer
  readonly service: Endpoint
  readonly features: Features
  readonly policy: RetryPolicy
  readonly keyring: Keyring
  readonly channel: Channel
  /** The identities of proofs that the service has accepted. */
  readonly #known = new Set<string>()

  constructor({ signer, service, features, channel, policy, proofs, onGrant }: Parts) {
    this.signer = signer
    this.service = service
    this.features = features
    this.policy = policy
    this.channel = channel
    const granters = [service.did, ...features.formerDids]
    this.keyring = new Keyring({ did: signer.did(), granters, proofs }, async (key) => {
      const grant = await this.#authorize(key)
      onGrant?.(grant)
      return grant
    })
  }

  offers(can: Operation['can']): boolean {
    return this.features.operations.includes(can)
  }

  supports(feature: Feature): boolean {
    return this.offers(FEATURES[feature].operation)
  }

  /** Fails with `unknown-operation` if the service is too old for a feature. */
  require(feature: Feature): void {
    if (!this.supports(feature)) throw this.#unsupported(FEATURES[feature].purpose)
  }

  sign(capability: Capability, proofs: Ucan[] = [], life = INVOCATION_LIFE): Promise<Ucan> {
    const { signer: issuer, service } = this
    return issue({ issuer, audience: service.did, capabilities: [capability], proofs, expires: Date.now() + life })
  }

  /** Sends an invocation of one operation until it has a result. A refusal is thrown. */
  async deliver(invocation: Ucan, { signal, whole = false, busyTimeout = 0, onWait }: Delivery = {}): Promise<Reply> {
    const capability = invocation.capabilities[0] as Capability
    const backoff = new Backoff(this.policy, signal)
    const deadline = Date.now() + busyTimeout
    const isUnknown = ({ issuer, identity }: Ucan): boolean => issuer !== this.service.did && !this.#known.has(identity)
    for (let sendAll = whole; ; ) {
      let sent: readonly Ucan[] = []
      const proofs = (): readonly Ucan[] => {
        sent = sendAll ? invocation.attached : invocation.attached.filter(isUnknown)
        return sent
      }
      const began = Date.now()
      const response = await this.channel.send({ invocation, proofs }, signal)
      const result = reading('bad-response', () => response.result(capability))
      if (!isRefusal(result)) {
        if (!whole) for (const { identity } of sent) this.#known.add(identity)
        return { result, response }
      }
      const wait = result.can === 'error/unavailable' ? (result.retryAfter ?? 0) * SECOND : 0
      if (result.can === 'error/proof-missing' && sent.length < invocation.attached.length) sendAll = true
      else if (wait > 0 && Date.now() + wait < deadline) {
        onWait?.()
        // The time for which the service held the request counts towards the wait.
        await sleep(Math.max(0, began + wait - Date.now()), signal)
      } else await backoff.after(errorOf(result))
    }
  }

  /** A function that performs the operation. Called again it sends the same token, which takes effect only once. */
  prepare(operation: Operation, signal?: AbortSignal): (waiting?: WaitOptions) => Promise<Reply> {
    const refused = new Set<Ucan>()
    let refusal: CarportError | undefined
    const life = operation.can === 'account/read' || operation.can === 'project/read' ? READ_LIFE : INVOCATION_LIFE
    let signed: { invocation: Ucan; proof?: Ucan } | undefined
    return async (waiting) => {
      for (;;) {
        if (!signed || (signed.invocation.expires ?? 0) < Date.now() + life / 4) {
          const proof = await this.keyring.proofFor(operation, { refused, signal })
          if (!proof && refusal) throw refusal
          signed = { invocation: await this.sign(operation, proof && [proof], life), proof }
        }
        try {
          return await this.deliver(signed.invocation, { signal, ...waiting })
        } catch (error) {
          if (!signed.proof || !hasCode(error, 'expired', 'too-early', 'revoked', 'unauthorized')) throw error
          // Try another proof, or a new grant.
          this.keyring.discard(signed.proof)
          refused.add(signed.proof)
          refusal ??= error
          signed = undefined
        }
      }
    }
  }

  async perform(operation: Operation, signal?: AbortSignal): Promise<Result | undefined> {
    const { result } = await this.prepare(operation, signal)().catch((error) => {
      const isTooOld = hasCode(error, 'unknown-operation') && !this.offers(operation.can)
      throw isTooOld ? this.#unsupported(`do ${operation.can}`) : error
    })
    return result
  }

  /** Performs an operation on the owner's account, and returns its result, which must be of the kind `can`. */
  async call<Can extends Result['can']>(operation: Unaddressed, can: Can, signal?: AbortSignal) {
    return expectResult(await this.perform({ ...operation, with: this.keyring.owner } as Operation, signal), can)
  }

  #unsupported(purpose: string): CarportError {
    return new CarportError('unknown-operation', `${this.service.url} cannot ${purpose}: it runs an older Carport.`)
  }

  async #authorize(key: string): Promise<Ucan> {
    const did = this.signer.did()
    const capabilities = key === did ? undefined : ['store/get', 'store/remove'].map((can) => ({ can, with: key }))
    const { result, response } = await this.deliver(
      await this.sign({ can: 'access/authorize', with: did, capabilities }),
    )
    const { ucan } = expectResult(result, 'ok/authorize')
    return reading('bad-response', () => response.ucan(ucan))
  }
}
