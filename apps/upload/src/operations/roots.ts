// The roots of authority: what the path of tokens behind an operation must begin with.
import { type Attested, attestedBy, type Evidence, issuedBy, type Operation, type RootRule } from '#protocol'
import type { AuthState } from '../database/auth-state.ts'

export interface RootOfAuthority {
  rule(op: Operation, known: { verifiers: ReadonlySet<string>; auth: AuthState; evidence: Evidence }): RootRule
  /** What to tell someone who has no path at all. */
  advice: string
  /** Whether each token of the path must name the ability. */
  byName?: boolean
}

export const ATTESTATION: RootOfAuthority = {
  rule: (op, { verifiers, auth: { serviceDids }, evidence }) =>
    attestedBy({ serviceDids, verifiers }, op as Attested, evidence),
  advice: 'It needs an attestation from a trusted issuer that holds the claim of the key.',
}

/** A grant from the service, whose audience is still a key of the account that `with` belongs to. */
export const GRANT: RootOfAuthority = {
  rule(op, { auth: { members, serviceDids } }) {
    const owner = members.get(op.with)?.account
    return ({ ucan }) =>
      serviceDids.has(ucan.issuer) && owner !== undefined && members.get(ucan.audience)?.account === owner
        ? { support: [] }
        : undefined
  },
  advice: 'It needs a grant from access/authorize, or a delegation of one.',
}

export const OWN_KEY: RootOfAuthority = {
  rule: (op) => issuedBy(op.with),
  advice: 'It must be issued by that key, or delegated by it.',
}

/** For what reaches into the account: a wildcard that was written before the operation existed must not cover it. */
export const OWN_KEY_BY_NAME: RootOfAuthority = {
  ...OWN_KEY,
  advice: 'It must be issued by that key, or delegated by it under this very name.',
  byName: true,
}
