import { field, optional, type Refusal, type Remove, refuse } from '#protocol'
import { isUnder } from '../../ledger/additions.ts'
import type { Change } from '../../ledger/ledger.ts'
import { type Holding, OWNER } from '../../ledger/rows.ts'
import { additionRowsOf, itemAndUploads, type LedgerState } from '../../ledger/state.ts'
import { removeAdditions, removeFromKey } from '../../ledger/trash.ts'
import { KEY_AND_LINK } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { type Call, define } from '../operation.ts'
import { tokenFilters } from '../reach.ts'
import { begin, type Intent, intentOf, replayed } from '../replay.ts'
import { GRANT } from '../roots.ts'

/** A Remove that succeeds has no result, whether or not there was anything to remove. */
type Outcome = Refusal | undefined

/** The keys from whose lists a Remove without a filter takes the content. */
function keysOf(holding: Holding, { key, reach }: Intent<Remove>): number[] {
  const listing = new Set(itemAndUploads(holding).flatMap(({ listings }) => [...listings.keys()]))
  return [...listing].filter((each) => reach.account || each === key)
}

/** With `tokens`, it removes only what was added under all of them. */
function apply(state: LedgerState, intent: Intent<Remove>, tokens: string[], { limits }: Needs<'limits'>): Outcome {
  const { op, key, digest, uploader, reach, by } = intent
  if (op.token && uploader !== OWNER && !reach.own && !reach.account) {
    return refuse('unauthorized', op, 'A delegation needs a scope in order to remove by "token".')
  }
  const begun = begin(state, intent, limits)
  if ('can' in begun) return begun
  const { account, repeat } = begun
  const holding = state.holding(account, digest)
  if (tokens.length > 0) {
    const isThere = [...additionRowsOf(holding).keys()].some((addition) => isUnder(addition, tokens))
    if (repeat) return isThere ? replayed(op) : undefined
    removeAdditions(state, holding, tokens, by)
  } else {
    const keys = keysOf(holding, intent)
    if (repeat) return keys.length > 0 ? replayed(op) : undefined
    for (const each of keys) removeFromKey(state, holding, each, by)
  }
  state.record(account, key, intent.idempotencyKey)
  return undefined
}

async function changes(deps: Needs<'database' | 'limits' | 'now'>, calls: Call<Remove>[]): Promise<Change<Outcome>[]> {
  const filters = await tokenFilters(deps.database.sql, calls)
  return calls.map((call, at) => {
    const intent = intentOf(call, deps.now())
    return { subject: intent, apply: (state) => apply(state, intent, filters[at] ?? [], deps) }
  })
}

export const remove = define<Remove, Outcome>({
  can: 'store/remove',
  about: 'Takes an item from the key, into the trash. It need not be there.',
  fields: {
    ...KEY_AND_LINK,
    token: optional(field.token('Only what this token, or one below it, added. The item stays if others added it too')),
  },
  results: {},
  root: GRANT,
  mutates: true,
  removes: true,
  handler: { changes, answers: (_deps, _calls, outcomes) => outcomes },
})
