// What an operator does to many holdings at once.
import type { Database, Sql, Transaction } from '#server'
import { purge } from './holdings.ts'
import { changeHoldings, type Ledger } from './ledger.ts'
import type { Holding, Target } from './rows.ts'
import { itemAndUploads, type LedgerState } from './state.ts'

/** Small enough that the rows which a batch locks keep no one else waiting for long. */
const BATCH = 500

function purgeCounting(state: LedgerState, holding: Holding): boolean {
  const wasListed = itemAndUploads(holding).length > 0
  purge(state, holding)
  return wasListed
}

/**
 * Permanently removes, from the trash too, all that one account holds, or one content from all who hold it. Block that
 * first, or new Adds keep this running. Returns the number of holdings that had an item or an upload.
 */
export async function releaseAll(
  { database: { sql }, ledger }: { database: Database; ledger: Ledger },
  of: { account: string } | { digest: string },
): Promise<number> {
  // Each batch continues from the last, since a scan from the start would pass all the rows just deleted.
  const after = (last?: Target & { seq: number }) =>
    'account' in of
      ? sql`account = ${of.account} and seq > ${last?.seq ?? 0} order by seq`
      : sql`digest = decode(${of.digest}, 'hex') ${last ? sql`and account > ${last.account}` : sql``} order by account`
  let released = 0
  for (let last: (Target & { seq: number }) | undefined; ; ) {
    const batch = await sql<(Target & { seq: number })[]>`
      select account, encode(digest, 'hex') as digest, seq from upload.holdings where ${after(last)} limit ${BATCH}`
    released += (await changeHoldings(ledger, batch, purgeCounting)).filter(Boolean).length
    if (batch.length < BATCH) break
    last = batch.at(-1)
  }
  const whose = 'account' in of ? sql`account = ${of.account}` : sql`t.digest = decode(${of.digest}, 'hex')`
  for (;;) {
    const batch = await sql<Target[]>`
      select account, encode(digest, 'hex') as digest from upload.trash t where ${whose} and removed is not null limit ${BATCH}`
    await changeHoldings(ledger, batch, purge)
    if (batch.length < BATCH) return released
  }
}

/** Whether the account has an item, an upload or a trash entry. Lock its row first, if the answer must stay true. */
export async function holdsAnything(tx: Transaction, account: string): Promise<boolean> {
  const [held] = await tx`select from upload.holdings where account = ${account} order by seq desc limit 1`
  const [trashed] = await tx`select from upload.trash where account = ${account} and removed is not null limit 1`
  return Boolean(held ?? trashed)
}

/** Makes every upload in parts start over. Only for a database that no service is using, such as a restored one. */
export async function forgetAllParts(sql: Sql): Promise<void> {
  await sql`update upload.holdings set parts = null where parts is not null`
}
