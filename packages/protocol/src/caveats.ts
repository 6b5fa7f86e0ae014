// The caveats that an operation does not restate. They do not decide whether it may run, but on what and with what.
import { budgetOf, type Terms } from './capability.ts'
import type { Link } from './link.ts'
import { isMeta, type Meta, mergeMeta } from './meta.ts'

/** `own` reaches what the token and those below it added, and `account` all items. */
export type Scope = 'own' | 'account'

/** The abilities whose reach a `scope` sets. */
export const takesScope = (can: string): boolean =>
  can.startsWith('store/') || can === 'account/read' || can === 'account/share'

/** The abilities that add items, and so take `meta`. */
export const takesMeta = (can: string): boolean => can === 'store/add' || can === 'pin/add'

export function scopeOf({ fields }: Terms): Scope | undefined {
  const scope = fields.get('scope')
  return scope === 'own' || scope === 'account' ? scope : undefined
}

export function metaOf({ fields }: Terms): Meta | undefined {
  const meta = fields.get('meta')
  return isMeta(meta) ? meta : undefined
}

/**
 * The caveats of `held` that the service applies to the ability `can` by itself. To any other ability, and with any
 * other value, each is an unknown caveat, with which a capability covers nothing.
 */
export function appliedCaveats(held: Terms, can: string): string[] {
  const applied: string[] = []
  if (held.fields.size === 0) return applied
  if ((can.startsWith('store/') || can === 'pin/add') && budgetOf(held) !== undefined) applied.push('budget')
  if (takesScope(can) && scopeOf(held)) applied.push('scope')
  if (takesMeta(can) && metaOf(held)) applied.push('meta')
  return applied
}

/** What the delegations of a path say of the items that an operation reaches and adds. */
export interface Reach {
  /** The identity of the lowest delegation of scope `own`. */
  own?: string
  /** Whether the delegation that left the account has the scope `account`, and none has `own`. */
  account?: boolean
  /** It is put on all that is added. */
  meta?: Meta
}

const NO_REACH: Reach = {}

/** `delegations` are those of a path, each with its capability that covers `can`, from the top down and without a grant. */
export function reachOf(delegations: [Link, Terms][], can: string): Reach {
  if (delegations.length === 0) return NO_REACH
  const own = delegations.findLast(([, held]) => scopeOf(held) === 'own')?.[0].ucan.identity
  const top = delegations[0]?.[1]
  // A lower delegation cannot widen the reach, nor override the `meta` of one above it.
  const account = !own && top !== undefined && scopeOf(top) === 'account'
  const meta = takesMeta(can) ? mergeMeta(...delegations.map(([, held]) => metaOf(held)).reverse()) : undefined
  return { own, account, meta }
}
