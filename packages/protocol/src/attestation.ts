// The root authority of Identify and of confirmations: an attestation from a trusted issuer, which holds the key's own claim.
import type { Root, RootRule } from './authority.ts'
import type { Effort, Terms } from './capability.ts'
import type { Attested } from './confirmation.ts'
import { canonicalId } from './identity.ts'
import { type Evidence, type Fault, type Link, proofsMissing } from './link.ts'
import type { Signer } from './signer.ts'
import { issue, type Ucan } from './ucan.ts'

const TRUST = { can: 'access/identify', with: '*', as: '*' } as const

/**
 * The service's explicit trust in a verifier to say who controls an ID. It lasts until it is revoked, and covers every
 * confirmation: a verifier that can sign a key in as anyone already speaks for every mailbox.
 */
export function issueTrustGrant(service: Signer, verifier: string): Promise<Ucan> {
  return issue({ issuer: service, audience: verifier, capabilities: [{ ...TRUST }], expires: null })
}

export interface Trust {
  /** Every DID that the service has had. */
  serviceDids: ReadonlySet<string>
  /** Verifiers that need no trust grant. */
  verifiers: ReadonlySet<string>
}

/** Exactly this capability: a wildcard that merely covers it vouches for no one. */
function states(link: Link, { can, with: key, ...fields }: Attested, effort: Effort): boolean {
  const wanted = Object.entries(fields)
  const same = (terms: Terms): boolean =>
    terms.can === can &&
    terms.with === key &&
    terms.clash === undefined &&
    terms.fields.size === wanted.length &&
    wanted.every(([name, value]) => terms.fields.get(name) === value)
  return link.terms.some((terms) => --effort.left >= 0 && same(terms))
}

/** On success the claim is the first token of `support`. */
export function attestedBy(trust: Trust, operation: Attested, evidence: Evidence): RootRule {
  const canonical = canonicalId(operation.as)
  const id = canonical.problem === undefined ? canonical.id : undefined

  return (attestation, judge, effort) => {
    if (id === undefined || !states(attestation, operation, effort)) return undefined
    const { issuer } = attestation.ucan
    const ownIdentity = id.startsWith('did:')
    if (ownIdentity && issuer !== id) return undefined

    /** A valid proof of the attestation in which one of `from` gave `capability` to its issuer. */
    const find = (from: ReadonlySet<string>, capability: Attested): Root | undefined => {
      const missing: string[] = []
      let fault: Fault | undefined
      for (const proofId of attestation.proofs) {
        if (--effort.left < 0) return undefined
        const proof = evidence.proof(proofId)
        if (proof === undefined) missing.push(proofId)
        if (
          !proof ||
          !from.has(proof.ucan.issuer) ||
          proof.ucan.audience !== issuer ||
          !states(proof, capability, effort)
        )
          continue
        const wrong = judge(proof)
        if (!wrong) return { support: [proof] }
        fault ??= wrong
      }
      return missing.length > 0 ? { fault: proofsMissing(missing) } : fault && { fault }
    }

    const claim = find(new Set([operation.with]), operation)
    const grant: Root | undefined =
      ownIdentity || trust.verifiers.has(issuer) ? { support: [] } : find(trust.serviceDids, TRUST)
    if (!claim || !grant) return undefined
    if (claim.fault) return claim
    return grant.fault ? grant : { support: [...claim.support, ...grant.support] }
  }
}
