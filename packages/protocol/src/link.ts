// One link of a path of authority, and what can be wrong with it.
import { cidText } from './block.ts'
import { type Terms, termsOf } from './capability.ts'
import type { ErrorCode } from './errors.ts'
import { CLOCK_ALLOWANCE, LIMITS } from './limits.ts'
import type { Ucan } from './ucan.ts'

/** A UCAN with all that can be worked out once, and never changes. */
export class Link {
  readonly ucan: Ucan
  readonly wellSigned: boolean
  /** The CIDs of the UCAN and of its proofs, as text. */
  readonly id: string
  readonly proofs: readonly string[]
  #terms?: Terms[]

  constructor(ucan: Ucan, wellSigned: boolean) {
    this.ucan = ucan
    this.wellSigned = wellSigned
    this.id = cidText(ucan.cid)
    this.proofs = ucan.proofs.map(cidText)
  }

  get terms(): Terms[] {
    this.#terms ??= this.ucan.capabilities.map(termsOf)
    return this.#terms
  }
}

/** What is known, at one moment, beyond the tokens themselves. */
export interface Evidence {
  now: number
  /** `null` for a block that is no UCAN, `undefined` for one that is not at hand. */
  proof(id: string): Link | null | undefined
  /** The DIDs that have revoked the token with this identity. */
  revokers(identity: string): readonly string[]
  isUnlinked(did: string): boolean
  /** Whether a thief may have signed it with a key of the service. */
  isForged?(link: Link): boolean
}

export interface Fault {
  code: ErrorCode
  message: string
  /** The CIDs of proofs that are not at hand. */
  missing?: string[]
}

const when = (time: number): string => new Date(time).toISOString()

export function revokedBy(revoker: string, id: string): Fault {
  return { code: 'revoked', message: `The UCAN ${id} was revoked by ${revoker}. Get a new one.` }
}

/** What is wrong with a link, whatever path it is in. */
export function faultOf(link: Link, evidence: Evidence, role: 'invocation' | 'proof'): Fault | undefined {
  const { ucan, id, wellSigned } = link
  const { issuer, audience, expires, begins } = ucan
  const { now } = evidence
  if (!wellSigned) {
    return {
      code: 'signature',
      message: `The UCAN ${id} has no valid signature by its issuer, ${issuer}. Sign it anew.`,
    }
  }
  if (ucan.proofs.length > LIMITS.tokenProofs) {
    return { code: 'too-large', message: `The UCAN ${id} has more than ${LIMITS.tokenProofs} proofs. Give it fewer.` }
  }
  if (role === 'proof' && ucan.bytes.length > LIMITS.proofBytes) {
    return { code: 'too-large', message: `The proof ${id} is larger than ${LIMITS.proofBytes} bytes. Split it.` }
  }
  if (evidence.isUnlinked(issuer)) {
    return {
      code: 'revoked',
      message: `The key ${issuer} is permanently revoked, with all that it issued. Use a new key.`,
    }
  }
  if (evidence.isForged?.(link)) {
    return {
      code: 'revoked',
      message: `The key ${issuer} was stolen, and the service did not issue ${id}. Get a new one.`,
    }
  }
  const revoker = evidence.revokers(ucan.identity).find((did) => did === issuer || did === audience)
  if (revoker) return revokedBy(revoker, id)
  if (expires !== undefined && now > expires + CLOCK_ALLOWANCE) {
    const message = `The UCAN ${id} expired at ${when(expires)}; the server's time is ${when(now)}. Get a new one.`
    return { code: 'expired', message }
  }
  if (begins !== undefined && now < begins - CLOCK_ALLOWANCE) {
    const message = `The UCAN ${id} begins at ${when(begins)}; the server's time is ${when(now)}. Wait, or check the clock.`
    return { code: 'too-early', message }
  }
  return undefined
}

export function proofsMissing(ids: Iterable<string>): Fault {
  const missing = [...ids].slice(0, LIMITS.tokenProofs)
  return { code: 'proof-missing', message: 'The service lacks the proofs in "missing". Send them along.', missing }
}
