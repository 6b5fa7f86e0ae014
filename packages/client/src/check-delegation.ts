// Checks whether a delegation is still valid. No operation does that, so this sends a covered one that has no effect.
import { appliedCaveats, type Capability, contentLink, LIMITS, type Operation, termsOf } from '#protocol'
import { hasCode } from './errors.ts'
import type { Session } from './session.ts'

/** No bytes have this hash. */
const NOTHING = contentLink(new Uint8Array(32))

function probeFor(session: Session, capability: Capability): Capability | undefined {
  const terms = termsOf(capability)
  const { can, fields } = terms
  const applied = appliedCaveats(terms, can)
  const caveats = Object.fromEntries([...fields].filter(([name]) => !applied.includes(name)))
  const covered = { can, with: capability.with, ...caveats }
  if (can === 'project/get' && fields.has('project')) return covered
  if (can === 'store/list' || can === 'account/events' || can === 'pin/list') return { limit: 1, ...covered }
  if (can === 'store/get' || can === 'account/read') return { link: NOTHING, ...covered }
  if (can === 'store/remove') return fields.has('link') ? undefined : { ...covered, link: NOTHING }
  if (can !== 'store/add') return undefined
  // Both of these Adds are invalid, but the service checks their proofs before it refuses them.
  if (session.supports('abandon')) return { link: NOTHING, ...covered, abandon: true, receipt: true }
  return fields.has('size') ? undefined : { link: NOTHING, ...covered, size: LIMITS.contentBytes + 1 }
}

/** Throws if the service refuses the delegation. Returns false if it covers no operation that could be a probe. */
export async function checkDelegation(session: Session, capabilities: Capability[]): Promise<boolean> {
  const probe = capabilities.map((capability) => probeFor(session, capability)).find(Boolean)
  if (!probe) return false
  await session.perform(probe as Operation).catch((error) => {
    if (!hasCode(error, 'not-found', 'invalid', 'too-large')) throw error
  })
  return true
}
