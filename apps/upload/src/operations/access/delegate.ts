import {
  checkAuthority,
  cidText,
  type Link,
  type Operation,
  type Refusal,
  reachOf,
  refuse,
  STORE_ABILITIES,
  type Subdelegate,
  scopeOf,
  type Terms,
} from '#protocol'
import { recordEvents } from '../../database/events.ts'
import { DELEGATION_FIELDS, delegationOf, insertRecord, KEY_AND_UCAN } from '../account/delegation-records.ts'
import type { Needs } from '../dependencies.ts'
import { evidenceOf } from '../evidence.ts'
import { type Answer, type Call, define } from '../operation.ts'
import { accountBlocked, accountDeleting, notIdentified, overEventLimit, refusalOf } from '../refusal.ts'
import { GRANT, OWN_KEY, OWN_KEY_BY_NAME } from '../roots.ts'

/** The delegations above `link` that give its issuer this capability, from the top down; or why there are none. */
function parentsOf({ op, context }: Call<Subdelegate>, link: Link, terms: Terms, now: number): Link[] | Refusal {
  const { auth, effort } = context
  const evidence = evidenceOf(context, Math.max(now, link.ucan.begins ?? 0))
  const { rule, byName } = (STORE_ABILITIES as readonly string[]).includes(terms.can) ? GRANT : OWN_KEY_BY_NAME
  const root = rule({ can: terms.can, with: terms.with } as Operation, { verifiers: new Set(), auth, evidence })
  const advice = 'A token can pass on only what it has.'
  const verdict = checkAuthority(
    { terms, invocation: link, proofs: link.proofs, root, advice, byName },
    evidence,
    effort,
  )
  if (verdict.fault) return refusalOf(verdict.fault, op)
  const parents = verdict.proofs.filter(([{ ucan }]) => !auth.serviceDids.has(ucan.issuer))
  if (parents.length === 0)
    return refuse('invalid', op, 'A key of the account records its delegations with account/delegate.')
  // Its record counts against the limit until it expires, which must not be long after the visitor who made it has gone.
  const { expires = Number.POSITIVE_INFINITY } = link.ucan
  if (parents.some(([{ ucan }]) => ucan.expires !== undefined && ucan.expires < expires))
    return refuse('unauthorized', op, 'A token cannot outlast one above it. Give it a shorter lifetime.')
  if (scopeOf(terms) === 'account' && !reachOf(parents, terms.can).account) {
    return refuse('unauthorized', op, `Only a token of the scope "account" can pass that scope on.`)
  }
  return parents.map(([parent]) => parent)
}

async function handle(deps: Needs<'database' | 'limits' | 'now'>, call: Call<Subdelegate>): Promise<Answer> {
  const { op, context } = call
  const now = deps.now()
  const link = delegationOf(call, now)
  if ('can' in link) return link
  let parents: Link[] = []
  for (const terms of link.terms) {
    const found = parentsOf(call, link, terms, now)
    if ('can' in found) return found
    parents = found
  }
  const [top, parent] = [parents[0], parents.at(-1)]
  const member = top && context.auth.members.get(top.ucan.issuer)
  if (!member || !parent) return notIdentified(op)
  if (member.blocked) return accountBlocked(op)
  if (member.deleting) return accountDeleting(op)
  const refusal = overEventLimit(op, member.events, { isDelegate: true, limit: deps.limits.eventsPerDay, now })
  if (refusal) return refusal

  // Those further down are counted apart, so that a visitor cannot keep the backend from making tokens.
  const [{ account }, pool] = [member, `${top === parent ? 'by' : 'below'} ${top.ucan.identity}`]
  const { subtokens: most } = deps.limits
  return deps.database.sql.begin(async (tx) => {
    const full = await tx`
      select from upload.delegations where account = ${account} and pool = ${pool} and coalesce(expires > ${now}, true)
        and cid <> ${cidText(op.ucan)} offset ${most - 1} limit 1`
    if (full.length > 0) {
      const message = `${most} tokens below this one have not expired yet. Give tokens a shorter lifetime.`
      return refuse('rate-limit', op, message, { retryAfter: 60 })
    }
    if (await insertRecord(tx, link, { account, name: op.name, created: now, pool })) {
      await recordEvents(tx, now, { account, type: 'token.created', by: parent.id, token: link.id, name: op.name })
    }
    return { can: 'ok/delegate', with: op.with, ucan: op.ucan } as const
  })
}

export const subdelegate = define<Subdelegate>({
  can: 'access/delegate',
  about: 'Checks and records a delegation that a delegate has issued, so that the keys of the account can revoke it.',
  fields: DELEGATION_FIELDS,
  results: { 'ok/delegate': KEY_AND_UCAN },
  root: OWN_KEY,
  mutates: true,
  token: (op) => op.ucan,
  handler: handle,
})
