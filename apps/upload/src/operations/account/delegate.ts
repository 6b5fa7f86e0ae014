import {
  budgetOf,
  cidText,
  coversAbility,
  type Delegate,
  type Fault,
  faultOf,
  field,
  type Link,
  optional,
  proofsMissing,
  refuse,
  type Terms,
} from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { type Answer, type Call, define, forMember, type RequestContext } from '../operation.ts'
import { refusalOf } from '../refusal.ts'
import { type OnceDeps, once } from '../replay.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { isLive, KEY_AND_UCAN } from './delegation-records.ts'

const MOST_ABILITIES = 32
const ABILITY = /^[!-~]{1,64}$/

const abilitiesOf = ({ terms }: Link): string[] => [...new Set(terms.map(({ can }) => can))]

function sizeOf({ fields }: Terms): number | undefined {
  const size = fields.get('size')
  return Number.isSafeInteger(size) ? (size as number) : undefined
}

/** The widest limit that the token sets for an Add, so that a record never shows less than it allows. */
function widest({ terms }: Link, limitOf: (held: Terms) => number | undefined): number | null {
  const limits = terms.filter(({ can }) => coversAbility(can, 'store/add')).map(limitOf)
  return limits.length === 0 || limits.includes(undefined) ? null : Math.max(...(limits as number[]))
}

function faultOfDelegation(link: Link, issuer: string, { auth }: RequestContext, now: number): Fault | undefined {
  if (link.ucan.issuer !== issuer) return { code: 'unauthorized', message: `${issuer} did not issue this UCAN.` }
  const fault = faultOf(
    link,
    {
      // One that has yet to begin can be recorded.
      now: Math.max(now, link.ucan.begins ?? 0),
      proof: () => undefined,
      revokers: (identity) => auth.revokers.get(identity) ?? [],
      isUnlinked: (did) => auth.unlinked.has(did),
    },
    'proof',
  )
  const abilities = abilitiesOf(link)
  if (fault || (abilities.length <= MOST_ABILITIES && abilities.every((can) => ABILITY.test(can)))) return fault
  const message = `A record holds at most ${MOST_ABILITIES} abilities, each of 1 to 64 printable ASCII characters.`
  return { code: 'invalid', message }
}

async function handle(deps: OnceDeps, call: Call<Delegate>, { account }: Member): Promise<Answer> {
  const { op, context } = call
  const [cid, now] = [cidText(op.ucan), deps.now()]
  const link = context.proofs.get(cid)
  if (link === undefined) return refusalOf(proofsMissing([cid]), op)
  if (link === null) return refuse('invalid', op, 'The field "ucan" links to a block that is not a UCAN.')
  const fault = faultOfDelegation(link, op.with, context, now)
  if (fault) return refusalOf(fault, op)

  const recorded = { can: 'ok/delegate', with: op.with, ucan: op.ucan } as const
  // A record is deleted only when its delegation has ended, so a retry has nothing left to do.
  return once(deps, call, recorded, async (tx) => {
    const most = deps.limits.delegations
    const others = tx`account = ${account} and cid <> ${cid}`
    const isFull = async (): Promise<boolean> =>
      (await tx`select from upload.delegations where ${others} offset ${most - 1} limit 1`).length > 0
    if (await isFull()) {
      await tx`delete from upload.delegations d where ${others} and not (${isLive(tx, now)})`
      if (await isFull()) return refuse('too-large', op, `The account has ${most} delegations on record. Revoke some.`)
    }
    const { identity, issuer, audience, expires } = link.ucan
    await tx`
      insert into upload.delegations
        (account, cid, identity, issuer, audience, abilities, name, size, budget, created, expires)
      values (${account}, ${cid}, decode(${identity}, 'hex'), ${issuer}, ${audience},
        array(select json_array_elements_text(${JSON.stringify(abilitiesOf(link))}::text::json)),
        ${op.name ?? null}, ${widest(link, sizeOf)}, ${widest(link, budgetOf)}, ${now}, ${expires ?? null})
      on conflict (account, cid) do update set name = coalesce(excluded.name, delegations.name)`
    return recorded
  })
}

export const delegate = define<Delegate>({
  can: 'account/delegate',
  about: 'Records a delegation that the key has issued, so that any key of the account can list and revoke it.',
  fields: { ...KEY_AND_UCAN, name: optional(field.name('A label')) },
  results: { 'ok/delegate': KEY_AND_UCAN },
  root: OWN_KEY_BY_NAME,
  mutates: true,
  token: (op) => op.ucan,
  handler: forMember(handle),
})
