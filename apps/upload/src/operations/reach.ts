// Which of an account's items an operation reaches, and what is recorded of whoever adds one.
import type { CID } from 'multiformats/cid'
import { cidText, type Meta, mergeMeta } from '#protocol'
import { listOf, type Queryable } from '#server'
import { wasAddedUnder } from '../ledger/addition-rows.ts'
import { type Origin, OWNER, type Target } from '../ledger/rows.ts'
import { actorOf, tokensOf } from './actor.ts'
import type { Call } from './operation.ts'

/** `undefined` for the usual case, which needs no record: a key adds to its own list, without `meta`. */
export function originOf(call: Call<{ with: string }>, given?: Meta): Origin | undefined {
  const { op, invocation, reach } = call
  if (!given && !reach.meta && invocation.ucan.issuer === op.with) return undefined
  const tokens = tokensOf(call)
  return {
    uploader: tokens.at(-1)?.ucan.identity ?? OWNER,
    by: actorOf(call),
    tokens: tokens.flatMap(({ id, ucan }) => [ucan.identity, id]),
    own: reach.own !== undefined && tokens.length > 0,
    meta: mergeMeta(given, reach.meta),
  }
}

/**
 * For each call, the tokens that an item must have been added under: that of its scope, and that of its field `token`.
 * A holder can give a token another CID by encoding it again, so one that is on record is known by its identity.
 */
export async function tokenFilters(sql: Queryable, calls: Call<{ with: string; token?: CID }>[]): Promise<string[][]> {
  const accountOf = ({ op, context }: (typeof calls)[number]) => context.auth.members.get(op.with)?.account
  const named = calls.filter((call) => call.op.token && accountOf(call))
  const [accounts, ids] = [named.map(accountOf) as string[], named.map(({ op }) => cidText(op.token as CID))]
  const records =
    named.length === 0
      ? []
      : await sql<{ cid: string; identity: string }[]>`
          select cid, encode(identity, 'hex') as identity from upload.delegations
          where (account, cid) in (select * from unnest(${listOf(accounts)}::text::uuid[], ${listOf(ids)}::text::text[]))`
  const identities = new Map(records.map(({ cid, identity }) => [cid, identity]))
  return calls.map(({ op, reach }) => {
    const id = op.token && cidText(op.token)
    return [reach.own, id && (identities.get(id) ?? id)].filter((token) => token !== undefined)
  })
}

/** False if the caller has the scope `own`, and did not add this item. */
export async function isWithinReach(sql: Queryable, { reach }: Pick<Call, 'reach'>, target: Target): Promise<boolean> {
  return reach.own === undefined || wasAddedUnder(sql, target, reach.own)
}
