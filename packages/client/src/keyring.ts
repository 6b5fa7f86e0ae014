import {
  appliedCaveats,
  type Capability,
  covers,
  DAY,
  isKeyDid,
  type Scope,
  scopeOf,
  termsOf,
  type Ucan,
} from '#protocol'
import { CarportError } from './errors.ts'
import { unlessAborted } from './net/retry.ts'

interface Wanted {
  /** Proofs that the service has refused for this operation. */
  refused?: ReadonlySet<Ucan>
  /** A grant that ends before this time is renewed. */
  until?: number
  signal?: AbortSignal
}

const endOf = (ucan: Ucan): number => ucan.expires ?? Number.MAX_SAFE_INTEGER

function describe(capability: Capability, unlimited = ''): string {
  const { can, fields } = termsOf(capability)
  const limits = Array.from(
    fields,
    ([name, value]) => `${name} ${name === 'meta' ? JSON.stringify(value) : value}`,
  ).join(', ')
  return limits ? `${can} (${limits})` : can + unlimited
}

/** The key whose storage a delegation is about. */
export function ownerOf(delegation: Ucan): string | undefined {
  const capabilities = [delegation, ...delegation.attached].flatMap((token) => token.capabilities)
  return capabilities.find((capability) => isKeyDid(capability.with))?.with
}

/** The proofs that a key holds: grants from the service, which it renews, or else delegations from another key. */
export class Keyring {
  /** The key whose storage this one works on: itself, or the one that delegated to it. */
  readonly owner: string
  readonly isDelegate: boolean
  /** Of the delegation that it holds. */
  readonly scope?: Scope
  /** The service's DID, and its former ones. */
  readonly #granters: readonly string[]
  readonly #proofs: Set<Ucan>
  readonly #authorize: (key: string) => Promise<Ucan>
  readonly #asking = new Map<string, Promise<Ucan>>()

  constructor(given: { did: string; granters: string[]; proofs: Ucan[] }, authorize: (key: string) => Promise<Ucan>) {
    const { did, granters, proofs } = given
    const stray = proofs.find(({ audience }) => audience !== did)
    if (stray)
      throw new CarportError('invalid', `The proof is for the key ${stray.audience}, not for this one, ${did}.`)
    const delegation = proofs.find(({ issuer }) => !granters.includes(issuer))
    this.owner = (delegation && ownerOf(delegation)) ?? did
    this.isDelegate = this.owner !== did
    this.scope = delegation?.capabilities.map((held) => scopeOf(termsOf(held))).find(Boolean)
    this.#granters = granters
    this.#proofs = new Set(proofs)
    this.#authorize = authorize
  }

  /** The IDs of the projects that its delegations are limited to. */
  get projects(): string[] {
    const held = [...this.#proofs].flatMap(({ capabilities }) => capabilities)
    return [...new Set(held.flatMap(({ project }) => (typeof project === 'string' ? project : [])))]
  }

  /** `undefined` if the capability needs no proof, or if all that might do are in `refused`. */
  async proofFor(capability: Capability, wanted: Wanted = {}): Promise<Ucan | undefined> {
    const { refused = new Set(), until = Date.now() + DAY, signal } = wanted
    if (!capability.can.startsWith('store/') && !this.isDelegate) return undefined
    const terms = termsOf(capability)
    const [best] = [...this.#proofs]
      .filter(
        (proof) =>
          !refused.has(proof) &&
          proof.capabilities
            .map(termsOf)
            .some((held) => covers(held, terms, undefined, appliedCaveats(held, terms.can))),
      )
      .sort((a, b) => endOf(b) - endOf(a))

    if (this.isDelegate) {
      if (best || refused.size > 0) return best
      const held = [...this.#proofs].flatMap(({ capabilities }) => capabilities)
      const asked = held.some(({ can }) => can === capability.can)
        ? describe(capability, ' without limits')
        : capability.can
      const allowed = held.map((one) => describe(one)).join(', ')
      throw new CarportError('unauthorized', `The delegation does not allow ${asked}. It allows: ${allowed}.`)
    }
    // The cached grant and a new one have both been refused.
    if (refused.size > 1) return undefined
    if (best && endOf(best) >= until) return best
    return unlessAborted(this.#grant(capability.with), signal)
  }

  /** A grant that the service refused is not tried again. A delegation stays, since nothing could replace it. */
  discard(proof: Ucan): void {
    if (!this.isDelegate && this.#granters.includes(proof.issuer)) this.#proofs.delete(proof)
  }

  /** Operations that wait for the same grant share one request for it. */
  #grant(key: string): Promise<Ucan> {
    const asking =
      this.#asking.get(key) ??
      this.#authorize(key)
        .then((grant) => {
          for (const older of this.#proofs) if (older.capabilities[0]?.with === key) this.#proofs.delete(older)
          this.#proofs.add(grant)
          return grant
        })
        .finally(() => this.#asking.delete(key))
    this.#asking.set(key, asking)
    return asking
  }
}
