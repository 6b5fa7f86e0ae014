import { field, optional, type Refusal, type Update, type Updated } from '#protocol'
import { relabel } from '../../ledger/holdings.ts'
import { itemAndUploads, type LedgerState } from '../../ledger/state.ts'
import { KEY_AND_LINK } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { define } from '../operation.ts'
import { notHeld } from '../refusal.ts'
import { begin, type Intent, inLedger, replayed } from '../replay.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'

function apply(state: LedgerState, intent: Intent<Update>, { limits }: Needs<'limits'>): Updated | Refusal {
  const begun = begin(state, intent, limits)
  if ('can' in begun) return begun
  const { op, key, digest } = intent
  const { account, repeat } = begun
  const holding = state.holding(account, digest)
  const all = itemAndUploads(holding)
  if (all.length === 0) return notHeld(op)
  const updated = { can: 'ok/update', with: op.with, link: op.link } as const
  if (repeat) {
    const names = all.flatMap(({ listings }) => Array.from(listings.values(), ({ name }) => name))
    const isNamed = op.name === undefined || names.every((name) => name === op.name)
    return isNamed && all.every((each) => each.private === (op.private ?? each.private)) ? updated : replayed(op)
  }
  relabel(state, holding, op)
  state.record(account, key, intent.idempotencyKey)
  return updated
}

export const update = define<Update, Updated | Refusal>({
  can: 'account/update',
  about: 'Renames an item, or changes its visibility, under all keys of the account.',
  fields: {
    ...KEY_AND_LINK,
    name: optional(field.name('The new label')),
    private: optional(field.flag('The new visibility')),
  },
  results: { 'ok/update': KEY_AND_LINK },
  root: OWN_KEY_BY_NAME,
  mutates: true,
  handler: inLedger(apply),
})
