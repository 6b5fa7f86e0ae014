// The records of delegations: those of the account's keys, and those that its tokens have issued.
import {
  budgetOf,
  CLOCK_ALLOWANCE,
  cidText,
  coversAbility,
  type Delegate,
  type Fields,
  faultOf,
  field,
  type Link,
  metaOf,
  optional,
  proofsMissing,
  type Refusal,
  refuse,
  type Subdelegate,
  scopeOf,
  type Terms,
  takesScope,
} from '#protocol'
import type { Queryable } from '#server'
import { KEY } from '../common-fields.ts'
import { evidenceOf } from '../evidence.ts'
import type { Call } from '../operation.ts'
import { refusalOf } from '../refusal.ts'

export const KEY_AND_UCAN: Fields = { ...KEY, ucan: field.token('The delegation') }
export const DELEGATION_FIELDS: Fields = { ...KEY_AND_UCAN, name: optional(field.name('A label')) }

export const MAX_ABILITIES = 32
const ABILITY = /^[!-~]{1,64}$/

/** The condition, on a row `d` of delegations, that the delegation can still be used. */
export function isLive(sql: Queryable, now: number) {
  return sql`(d.expires is null or d.expires >= ${now - CLOCK_ALLOWANCE})
    and not exists (select from upload.keys where did = d.issuer and unlinked is not null)
    and not exists (select from upload.revocations r where r.identity = d.identity and revoker in (d.issuer, d.audience))`
}

const abilitiesOf = ({ terms }: Link): string[] => [...new Set(terms.map(({ can }) => can))]

/** The delegation that an operation asks to record, if `with` has issued it and it is valid. */
export function delegationOf({ op, context }: Call<Delegate | Subdelegate>, now: number): Link | Refusal {
  const link = context.proofs.get(cidText(op.ucan))
  if (link === undefined) return refusalOf(proofsMissing([cidText(op.ucan)]), op)
  if (link === null) return refuse('invalid', op, 'The field "ucan" links to a block that is not a UCAN.')
  if (link.ucan.issuer !== op.with) return refuse('unauthorized', op, `${op.with} did not issue this UCAN.`)
  // One that has yet to begin can be recorded.
  const fault = faultOf(link, evidenceOf(context, Math.max(now, link.ucan.begins ?? 0)), 'proof')
  if (fault) return refusalOf(fault, op)
  const abilities = abilitiesOf(link)
  if (abilities.length <= MAX_ABILITIES && abilities.every((can) => ABILITY.test(can))) return link
  return refuse(
    'invalid',
    op,
    `A record holds at most ${MAX_ABILITIES} abilities, each of 1 to 64 printable ASCII characters.`,
  )
}

function sizeOf({ fields }: Terms): number | undefined {
  const size = fields.get('size')
  return Number.isSafeInteger(size) ? (size as number) : undefined
}

function projectOf({ fields }: Terms): string | undefined {
  const project = fields.get('project')
  return typeof project === 'string' && /^k51\w{1,100}$/.test(project) ? project : undefined
}

/** The widest of each caveat, so that a record never shows less than the token allows. */
function caveatsOf({ terms }: Link) {
  const adds = terms.filter(({ can }) => coversAbility(can, 'store/add') || can === 'pin/add')
  const widest = (limits: (number | undefined)[]): number | undefined =>
    limits.length === 0 || limits.includes(undefined) ? undefined : Math.max(...(limits as number[]))
  const shared = <Value>(values: Value[]): Value | undefined => (new Set(values).size === 1 ? values[0] : undefined)
  return {
    size: widest(adds.map(sizeOf)),
    budget: widest(adds.map(budgetOf)),
    scope: terms.some((held) => takesScope(held.can) && scopeOf(held) === 'account')
      ? 'account'
      : shared(terms.map(scopeOf)),
    project: shared(terms.map(projectOf)),
    meta: shared(adds.map((held) => JSON.stringify(metaOf(held)))) && metaOf(adds[0] as Terms),
  }
}

/** True if it was not on record. Otherwise it only gets the new name. */
export async function insertRecord(
  tx: Queryable,
  link: Link,
  record: { account: string; name?: string; created: number; pool?: string },
): Promise<boolean> {
  const { identity, issuer, audience, expires } = link.ucan
  const row = { ...record, ...caveatsOf(link), cid: link.id, issuer, audience, expires, abilities: abilitiesOf(link) }
  const [{ isNew }] = await tx<[{ isNew: boolean }]>`
    insert into upload.delegations
      (identity, account, cid, issuer, audience, abilities, name, size, budget, scope, project, meta, pool, created, expires)
    select decode(${identity}, 'hex'), account, cid, issuer, audience, abilities, name, size, budget, scope, project, meta,
      pool, created, expires
    from json_populate_record(null::upload.delegations, ${JSON.stringify(row)}::text::json)
    on conflict (account, cid) do update set name = coalesce(excluded.name, delegations.name)
    returning xmax = 0 as "isNew"`
  return isNew
}
