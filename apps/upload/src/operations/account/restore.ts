import { type Refusal, type Restore, type Restored, refuse } from '#protocol'
import { shortageToStore } from '../../ledger/quota.ts'
import { OWNER } from '../../ledger/rows.ts'
import type { LedgerState } from '../../ledger/state.ts'
import { restorable, restoreItem, restoreName } from '../../ledger/trash.ts'
import { KEY_AND_LINK } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { define } from '../operation.ts'
import { contentBlocked, overQuota } from '../refusal.ts'
import { begin, type Intent, inLedger, intentOf, replayed } from '../replay.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'

function apply(state: LedgerState, intent: Intent<Restore>, { limits }: Needs<'limits'>): Restored | Refusal {
  const begun = begin(state, intent, limits)
  if ('can' in begun) return begun
  const { op, key, digest } = intent
  const { account, repeat } = begun
  if (state.blocked.has(digest)) return contentBlocked(op)
  const holding = state.holding(account, digest)
  if (!holding.item) {
    if (repeat) return replayed(op)
    const entry = restorable(state, holding)
    if (!entry) return refuse('not-found', op, `${op.link} is not in the trash of the account.`)
    const shortage = shortageToStore(holding, { uploader: OWNER, size: entry.size, budgets: [] })
    if (shortage) return overQuota(op, shortage)
    restoreItem(state, holding, entry, intent.by)
  } else if (!repeat) restoreName(state, holding, intent.by)
  if (!repeat) state.record(account, key, intent.idempotencyKey)
  return { can: 'ok/restore', with: op.with, link: op.link }
}

export const restore = define<Restore, Restored | Refusal>({
  can: 'account/restore',
  about: 'Brings an item back from the trash, with its name and visibility.',
  fields: KEY_AND_LINK,
  results: { 'ok/restore': KEY_AND_LINK },
  root: OWN_KEY_BY_NAME,
  mutates: true,
  handler: {
    ...inLedger(apply),
    async answers({ index, now }, calls, outcomes) {
      const restored = calls.filter((_, index) => outcomes[index]?.can === 'ok/restore')
      if (restored.length > 0) await index.ensureIndexed(restored.map((call) => intentOf(call, now())))
      return outcomes
    },
  },
})
