import type { Refusal, Remove } from '#protocol'
import { itemAndUploads, type LedgerState } from '../../ledger/state.ts'
import { removeFromKey } from '../../ledger/trash.ts'
import { KEY_AND_LINK } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { define } from '../operation.ts'
import { begin, type Intent, inLedger, replayed } from '../replay.ts'
import { GRANT } from '../roots.ts'

/** A Remove that succeeds has no result, whether or not there was anything to remove. */
function apply(state: LedgerState, intent: Intent<Remove>, { limits }: Needs<'limits'>): Refusal | undefined {
  const begun = begin(state, intent, limits)
  if ('can' in begun) return begun
  const { account, repeat } = begun
  const { op, key, digest } = intent
  const holding = state.holding(account, digest)
  if (repeat) return itemAndUploads(holding).some(({ listings }) => listings.has(key)) ? replayed(op) : undefined
  removeFromKey(state, holding, key)
  state.record(account, key, intent.idempotencyKey)
  return undefined
}

export const remove = define<Remove, Refusal | undefined>({
  can: 'store/remove',
  about: 'Takes an item from the key, into the trash. It need not be there.',
  fields: KEY_AND_LINK,
  results: {},
  root: GRANT,
  mutates: true,
  handler: inLedger(apply),
})
