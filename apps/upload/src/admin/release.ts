import type { Target } from '../ledger/arrive.ts'
import { entryId, type LedgerState } from '../ledger/state.ts'
import { erase } from '../ledger/trash.ts'
import type { AdminDeps } from './dependencies.ts'

/** Small enough that the rows which a batch locks keep no one else waiting for long. */
const BATCH = 500

function release(state: LedgerState, { account, digest }: Target): boolean {
  const entry = state.entries.get(entryId(account, digest))
  if (entry) state.releaseAll(entry)
  const trashed = state.trash.get(entryId(account, digest))
  if (trashed) erase(state, trashed)
  return entry !== undefined
}

/**
 * Removes for good, from the trash too: all that one account holds, or one content from all who hold it. Block that
 * first, or new Adds keep it going. Answers with the number of entries removed.
 */
export async function releaseAll(
  { database: { sql }, ledger }: AdminDeps,
  of: { account: string } | { digest: string },
): Promise<number> {
  // Each batch goes on from the last, since a scan from the start would wade through all the rows just deleted.
  const after = (last?: Target & { seq: number }) =>
    'account' in of
      ? sql`account = ${of.account} and seq > ${last?.seq ?? 0} order by seq`
      : sql`digest = decode(${of.digest}, 'hex') ${last ? sql`and account > ${last.account}` : sql``} order by account`
  let released = 0
  for (let last: (Target & { seq: number }) | undefined; ; ) {
    const batch = await sql<(Target & { seq: number })[]>`
      select account, encode(digest, 'hex') as digest, seq from upload.holdings where ${after(last)} limit ${BATCH}`
    const outcomes = await ledger(batch.map((subject) => ({ subject, apply: (state) => release(state, subject) })))
    released += outcomes.filter(Boolean).length
    if (batch.length < BATCH) break
    last = batch.at(-1)
  }
  const whose = 'account' in of ? sql`account = ${of.account}` : sql`t.digest = decode(${of.digest}, 'hex')`
  for (;;) {
    const batch = await sql<Target[]>`
      select account, encode(digest, 'hex') as digest from upload.trash t where ${whose} and removed is not null limit ${BATCH}`
    await ledger(batch.map((subject) => ({ subject, apply: (state) => release(state, subject) })))
    if (batch.length < BATCH) return released
  }
}
