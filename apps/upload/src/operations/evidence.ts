import type { Evidence } from '#protocol'
import type { RequestContext } from './operation.ts'

const NONE: readonly string[] = []

/** What the authority check may know of a request. */
export function evidenceOf({ proofs, auth }: Pick<RequestContext, 'proofs' | 'auth'>, now: number): Evidence {
  return {
    now,
    proof: (id) => proofs.get(id),
    revokers: (identity) => auth.revokers.get(identity) ?? NONE,
    isUnlinked: (did) => auth.unlinked.has(did),
    isForged: (link) => auth.isForged(link),
  }
}
