import { eq } from 'drizzle-orm'
import { type Attested, archive, DAY, issue, unarchive } from '#protocol'
import { parseClaimed, targetOf } from '../claim.ts'
import type { Orm, OrmTransaction, VerifierDeps } from '../dependencies.ts'
import { VERIFIER_LIMITS } from '../limits.ts'
import { type Confirmation, confirmations, links, type MailRequest, outbox, requests } from '../schema.ts'
import { hashOf, isSameCode } from '../secrets.ts'
import { spend } from '../spent-claims.ts'
import { type State, stateOf } from '../state.ts'

export interface Found {
  request: MailRequest
  confirmation: Confirmation
}

/** `wrongCodes` is the count at the time when the form was shown, if the answer comes from that form. */
export type Answer = { deny: true } | { code: string; wrongCodes?: number }

type Issuing = Pick<VerifierDeps, 'signer' | 'trustGrant' | 'now'>

export function findLink(orm: Orm | OrmTransaction, token: string) {
  return orm
    .select({ request: requests, confirmation: confirmations })
    .from(links)
    .innerJoin(requests, eq(requests.id, links.request))
    .innerJoin(confirmations, eq(confirmations.id, requests.confirmation))
    .where(eq(links.tokenHash, hashOf(token)))
}

/** A link expires by itself, even while a later one keeps the confirmation open. */
export function stateOfLink({ request, confirmation }: Found, now: number): State {
  return stateOf({ state: confirmation.state, expires: request.expires }, now)
}

/** Applies an answer, if the link is still open. The confirmation's row is locked, so guesses are counted one by one. */
export function decide(
  deps: Issuing & Pick<VerifierDeps, 'database'>,
  token: string,
  answer: Answer,
): Promise<(Found & { applied: boolean }) | undefined> {
  return deps.database.orm.transaction(async (tx) => {
    const [link] = await findLink(tx, token)
    if (!link) return undefined
    const { request } = link
    const [confirmation] = await tx
      .select()
      .from(confirmations)
      .where(eq(confirmations.id, request.confirmation))
      .for('update')
    if (!confirmation) return undefined
    if (stateOfLink({ request, confirmation }, deps.now()) !== 'open') return { request, confirmation, applied: false }

    const change = await changeBy(deps, confirmation, answer)
    await tx.update(confirmations).set(change).where(eq(confirmations.id, confirmation.id))
    if (change.attestation) {
      await spend(tx, unarchive(confirmation.claim), confirmation, deps.now())
      await tx.insert(outbox).values({ kind: 'attestation', request: request.id, due: deps.now() })
    }
    return { request, confirmation: { ...confirmation, ...change }, applied: true }
  })
}

async function changeBy(deps: Issuing, confirmation: Confirmation, answer: Answer): Promise<Partial<Confirmation>> {
  if ('deny' in answer) return { state: 'denied' }
  if (isSameCode(answer.code, confirmation.code)) {
    const attestation = await attest(deps, confirmation)
    return { state: 'confirmed', attestation, confirmed: deps.now(), delivery: 'queued' }
  }
  // A reload posts the same form again. It is not a new guess, so it costs no try.
  const isReload = answer.code === confirmation.lastWrongCode && answer.wrongCodes === confirmation.wrongCodes - 1
  const wrongCodes = confirmation.wrongCodes + (isReload ? 0 : 1)
  return { wrongCodes, lastWrongCode: answer.code, state: wrongCodes < VERIFIER_LIMITS.wrongCodes ? 'open' : 'denied' }
}

/** Of all that the claim may hold, the attestation repeats only the capability that was confirmed, as it was sent. */
async function attest({ signer, trustGrant, now }: Issuing, confirmation: Confirmation): Promise<Uint8Array> {
  const { key, as, purpose, target } = confirmation
  const claim = unarchive(confirmation.claim)
  const confirmed = claim.capabilities.filter((capability) => {
    const parsed = parseClaimed(capability)
    if (parsed.refusal) return false
    const operation = parsed.operation as Attested
    return operation.can === purpose && operation.with === key && operation.as === as && targetOf(operation) === target
  })
  return archive(
    await issue({
      issuer: signer,
      audience: key,
      capabilities: confirmed.slice(0, 1),
      expires: now() + DAY,
      proofs: [claim, trustGrant],
    }),
  )
}
