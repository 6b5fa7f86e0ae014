import {
  cidText,
  type Fault,
  field,
  type Link,
  proofsMissing,
  type Refusal,
  type Revoke,
  type Revoked,
  refuse,
} from '#protocol'
import type { Needs } from '../dependencies.ts'
import type { RequestContext } from '../operation.ts'
import { define } from '../operation.ts'
import { refusalOf } from '../refusal.ts'
import { OWN_KEY } from '../roots.ts'
import { type Allowance, recordRevocation } from './revocations.ts'

export type RevokeDeps = Needs<'database' | 'limits' | 'now'>
type Known = Pick<RequestContext, 'proofs' | 'auth' | 'effort'>

/** A token and its validly signed proofs, nearest first. */
function lineage(target: Link, { proofs, effort }: Known): { links: Link[]; missing: Set<string> } {
  const links = new Set([target])
  const missing = new Set<string>()
  for (const link of links) {
    for (const id of link.proofs) {
      if (--effort.left < 0) break
      const proof = proofs.get(id)
      if (proof === undefined) missing.add(id)
      if (proof?.wellSigned && proof.ucan.audience === link.ucan.issuer) links.add(proof)
    }
  }
  return { links: [...links], missing }
}

/** What a revocation counts against; or why it is refused. */
function allowancesOf(
  revoker: string,
  target: Link,
  { links, missing }: ReturnType<typeof lineage>,
  { limits }: RevokeDeps,
  known: Known,
): Allowance[] | Fault {
  if (!target.wellSigned)
    return { code: 'signature', message: 'The UCAN to revoke is not validly signed, so it is invalid already.' }
  const { members, unlinked, serviceDids } = known.auth
  const accountOf = (did: string): string | undefined => (unlinked.has(did) ? undefined : members.get(did)?.account)
  /** The token by which authority left an account, or else the service. */
  const source = (
    links.find(({ ucan }) => accountOf(ucan.issuer)) ??
    links.find((link) => serviceDids.has(link.ucan.issuer) && !known.auth.isForged(link))
  )?.ucan
  const placed = revoker === target.ucan.audience || links.some(({ ucan }) => ucan.issuer === revoker)

  if (placed && source) {
    const most = limits.revocations
    const own = serviceDids.has(revoker) ? 'service' : accountOf(revoker)
    if (own) return [{ payer: own, most }]
    // A delegate can issue any number of tokens, so it has a limit of its own. It cannot use up the limits of the owner,
    // of other delegates, or of those below it.
    const owner = accountOf(source.issuer) ?? source.audience
    const role = revoker === source.audience ? 'by' : 'below'
    return [
      { payer: `delegates of ${owner}`, most },
      { payer: `${role} ${source.audience} of ${owner}`, most: Math.ceil(most / 10) },
    ]
  }
  if (known.effort.left < 0)
    return { code: 'too-large', message: 'The proofs take too long to search. Revoke fewer at once.' }
  if (missing.size > 0) return proofsMissing(missing)
  const message = placed
    ? 'The UCAN descends neither from the service nor from an identified key, so it has no power to revoke.'
    : `${revoker} is neither the audience of this UCAN, nor its issuer, nor the issuer of a proof above it.`
  return { code: 'unauthorized', message }
}

/** The event belongs to the account that the token's authority comes from. */
function eventOf(revoker: string, target: Link, links: Link[], { auth: { members, serviceDids } }: Known) {
  const keys = links.map(({ ucan }) => (serviceDids.has(ucan.issuer) ? ucan.audience : ucan.issuer))
  const account = keys.map((did) => members.get(did)?.account).findLast(Boolean)
  const held =
    members.get(revoker)?.account === account ? undefined : links.find(({ ucan }) => ucan.audience === revoker)
  return account ? { account, by: held?.id ?? revoker, token: target.id } : undefined
}

/** `op.with` is known to be the one who asks. */
export async function revokeToken(deps: RevokeDeps, op: Revoke, known: Known): Promise<Revoked | Refusal> {
  const id = cidText(op.ucan)
  const target = known.proofs.get(id)
  if (target === undefined) return refusalOf(proofsMissing([id]), op)
  if (target === null) return refuse('invalid', op, 'The field "ucan" links to a block that is not a UCAN.')
  const above = lineage(target, known)
  const allowances = allowancesOf(op.with, target, above, deps, known)
  if (!Array.isArray(allowances)) return refusalOf(allowances, op)

  const full = await recordRevocation(
    deps,
    target.ucan,
    op.with,
    allowances,
    eventOf(op.with, target, above.links, known),
  )
  if (full) {
    const remedy = known.auth.members.has(op.with)
      ? 'Unlink the key that issued them instead.'
      : 'Ask the owner of the account to revoke this one.'
    return refuse(
      'too-large',
      op,
      `The limit of ${full.most} revoked UCANs that have not expired is reached. ${remedy}`,
    )
  }
  known.auth.addRevocation(target.ucan.identity, op.with)
  return { can: 'ok/revoke', with: op.with, ucan: op.ucan }
}

const FIELDS = {
  // A wallet can issue and receive UCANs, so it can revoke them; all else belongs to keys.
  with: field.keyOrWallet('Who revokes: the audience of the token, its issuer, or an issuer above it'),
  ucan: field.token('The token to revoke'),
}

export const revoke = define<Revoke>({
  can: 'access/revoke',
  about: 'Permanently revokes a token, with all that was delegated from it.',
  fields: FIELDS,
  results: { 'ok/revoke': FIELDS },
  root: OWN_KEY,
  mutates: true,
  // Even a blocked account may take back what it gave.
  whenBlocked: true,
  token: (op) => op.ucan,
  handler: (deps, { op, context }) => revokeToken(deps, op, context),
})
