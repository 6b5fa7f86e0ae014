import { field, mergeMeta, metaProblem, optional, type Refusal, refuse, type Update, type Updated } from '#protocol'
import { changeMeta, isSameMeta, shownAddition } from '../../ledger/additions.ts'
import { earliestListing, relabel } from '../../ledger/holdings.ts'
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
  const { item } = holding
  if (op.meta && !item)
    return refuse('conflict', op, 'Its upload is not finished, so its "meta" cannot be changed yet.')
  const shown = item && shownAddition(item)
  const meta = mergeMeta(shown?.meta, op.meta)
  const names = all.flatMap(({ listings }) => Array.from(listings.values(), ({ name }) => name))
  const isLabelled =
    names.every((name) => name === (op.name ?? name)) &&
    all.every((each) => each.private === (op.private ?? each.private))
  if (repeat) return isLabelled && isSameMeta(meta, shown?.meta) ? updated : replayed(op)
  const problem = meta && metaProblem(meta)
  if (problem) return refuse('invalid', op, `With these pairs, the item's "meta" ${problem}.`)

  relabel(state, holding, op)
  if (item && shown && (changeMeta(state, holding, shown, op.meta) || !isLabelled)) {
    state.emit(holding, 'item.updated', intent.by, { name: earliestListing(item).name, private: item.private, meta })
  }
  state.record(account, key, intent.idempotencyKey)
  return updated
}

export const update = define<Update, Updated | Refusal>({
  can: 'account/update',
  about: 'Renames an item, or changes its visibility or metadata, under all keys of the account.',
  fields: {
    ...KEY_AND_LINK,
    name: optional(field.name('The new label')),
    private: optional(field.flag('The new visibility')),
    meta: optional(field.meta('Pairs to set. A key whose value is null is deleted', { deletions: true })),
  },
  results: { 'ok/update': KEY_AND_LINK },
  root: OWN_KEY_BY_NAME,
  mutates: true,
  handler: inLedger(apply),
})
