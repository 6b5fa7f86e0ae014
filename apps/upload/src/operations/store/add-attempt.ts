// What the rules of an Add work on.
import type { Add } from '#protocol'
import type { AccountLimits } from '../../ledger/policy.ts'
import type { Demand } from '../../ledger/quota.ts'
import type { Holding, Item, Origin, Upload } from '../../ledger/rows.ts'
import type { LedgerState } from '../../ledger/state.ts'
import type { Needs } from '../dependencies.ts'
import type { Intent } from '../replay.ts'

export interface Rules {
  limits: AccountLimits
  /** Milliseconds after an Add until a background job first polls its upload. */
  pollDelay: number
  freeDiskBytes: number
}

export async function rulesOf({ limits, uploads, store }: Needs<'limits' | 'uploads' | 'store'>): Promise<Rules> {
  const freeDiskBytes = (await store.space?.available()) ?? Number.POSITIVE_INFINITY
  return { limits, pollDelay: uploads.pollDelay, freeDiskBytes }
}

export type AddIntent = Intent<Add> & { origin?: Origin }

/** An Add, with the locked rows that it is about. */
export interface Attempt {
  state: LedgerState
  intent: AddIntent
  rules: Rules
  holding: Holding
  /** The caller's own upload. */
  upload: Upload | undefined
  /** A repeat must not undo what later Adds said of the name, the size or the budgets. */
  repeat: boolean
  /** The item, unless the caller has the scope `own` and did not add it. */
  reached: Item | undefined
}

export function demandOf({ state, intent, holding, upload, repeat }: Attempt, size: number): Demand {
  const budgets = upload && repeat ? upload.budgets : intent.budgets.map((one) => state.budget(holding.account, one))
  return { uploader: intent.uploader, size, budgets }
}
