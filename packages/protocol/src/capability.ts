// What a capability says, and whether one covers another.
import { sameBytes } from './bytes.ts'
import { isLink, isMap } from './cbor.ts'
import { canonicalDid } from './did.ts'
import { type Capability, isCapability } from './ucan.ts'

/** A capability with its other fields in one place: `nb` unwrapped, and `cid` called `link`. */
export interface Terms {
  can: string
  with: string
  fields: ReadonlyMap<string, unknown>
  /** A field that has two values. Such terms are no operation, and cover nothing. */
  clash?: string
}

/** Counts steps, so that a caller can bound the work that hostile tokens cause. */
export interface Effort {
  left: number
}

const unbounded = (): Effort => ({ left: Number.POSITIVE_INFINITY })

export function termsOf(capability: Capability): Terms {
  const fields = new Map<string, unknown>()
  const terms: Terms = { can: capability.can, with: canonicalDid(capability.with), fields }
  const take = (given: string, value: unknown): void => {
    const name = given === 'cid' ? 'link' : given
    const fixed = name === 'can' || name === 'with'
    const earlier = fixed ? capability[name] : fields.get(name)
    if (earlier === undefined) fields.set(name, value)
    else if (!equal(earlier, value, unbounded())) terms.clash = name
  }
  for (const name of Object.keys(capability)) {
    const value = capability[name]
    if (name === 'nb' && isMap(value)) for (const inner of Object.keys(value)) take(inner, value[inner])
    else take(name, value)
  }
  return terms
}

function equal(a: unknown, b: unknown, effort: Effort): boolean {
  if (--effort.left < 0) return false
  if (typeof a === 'string') effort.left -= a.length >> 8
  if (a === b) return true
  if (isLink(a)) return isLink(b) && equal(a.bytes, b.bytes, effort)
  if (a instanceof Uint8Array) {
    effort.left -= a.length >> 6
    return b instanceof Uint8Array && sameBytes(a, b)
  }
  if (Array.isArray(a)) {
    return Array.isArray(b) && a.length === b.length && a.every((item, index) => equal(item, b[index], effort))
  }
  if (!isMap(a) || !isMap(b)) return false
  const [names, others] = [Object.keys(a), Object.keys(b)]
  effort.left -= names.length + others.length
  return (
    names.length === others.length && names.every((name) => Object.hasOwn(b, name) && equal(a[name], b[name], effort))
  )
}

export function coversAbility(held: string, wanted: string): boolean {
  return held === wanted || held === '*' || (held.endsWith('/*') && wanted.startsWith(held.slice(0, -1)))
}

export function isAnyResource(resource: string): boolean {
  return resource === '*' || resource === 'ucan:*'
}

const listed = new WeakMap<object, (Terms | undefined)[]>()

/** The terms in the `capabilities` field of an Authorize, worked out once however often they are compared. */
function termsOfList(list: unknown[]): (Terms | undefined)[] {
  const terms = listed.get(list) ?? list.map((item) => (isCapability(item) ? termsOf(item) : undefined))
  listed.set(list, terms)
  return terms
}

function coversField(name: string, held: unknown, wanted: unknown, effort: Effort): boolean {
  if (name === 'as' && held === '*') return true
  if (name === 'size' && typeof wanted === 'number' && (typeof held === 'number' || typeof held === 'bigint')) {
    return held >= wanted
  }
  if (name === 'capabilities' && Array.isArray(held) && Array.isArray(wanted)) {
    const allowed = termsOfList(held)
    const isAllowed = (asked: Terms): boolean =>
      allowed.some((terms) => --effort.left >= 0 && terms && covers(terms, asked, effort))
    return termsOfList(wanted).every((asked) => asked && isAllowed(asked))
  }
  return equal(held, wanted, effort)
}

/** Whether `held` allows all that `wanted` says. Once the effort is used up, it is false. The caller checks the fields `except`. */
export function covers(held: Terms, wanted: Terms, effort: Effort = unbounded(), except?: readonly string[]): boolean {
  if (--effort.left < 0 || held.clash !== undefined || wanted.clash !== undefined) return false
  if (!coversAbility(held.can, wanted.can)) return false
  if (held.with !== wanted.with && !isAnyResource(held.with)) return false
  // Every field must be restated, so a caveat that we do not know covers no operation.
  for (const [name, value] of held.fields) {
    if (except?.includes(name)) continue
    if (!wanted.fields.has(name) || !coversField(name, value, wanted.fields.get(name), effort)) return false
  }
  return true
}

/** A limit on the sum of all that is stored under a token. */
export function budgetOf({ fields }: Terms): number | undefined {
  const budget = fields.get('budget')
  return Number.isSafeInteger(budget) && (budget as number) >= 0 ? (budget as number) : undefined
}
