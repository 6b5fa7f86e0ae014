// The rows that one transaction has locked. Counters change only in `update`, which derives them from the holding.
import { type BudgetCaveat, type EventDetails, type EventType, HOUR } from '#protocol'
import { linkTo } from '../database/digest.ts'
import { BY_SERVICE, type NewEvent } from '../database/events.ts'
import type { Policy } from './policy.ts'
import { reservedFor } from './quota.ts'
import type { Account, Addition, Budget, Content, Holding, IdempotencyKey, IdempotencyRecord, Target } from './rows.ts'

export const entryId = (account: string, digest: string): string => digest + account
export const recordId = (key: number, identity: string): string => identity + key
export const budgetId = (account: string, identity: string): string => identity + account

type ItemDetails = Omit<EventDetails, 'name'> & { name?: string | null }

export class LedgerState {
  readonly now: number
  readonly policy: Policy
  readonly accounts = new Map<string, Account>()
  readonly holdings = new Map<string, Holding>()
  readonly contents = new Map<string, Content>()
  readonly records = new Map<string, IdempotencyRecord>()
  readonly budgets = new Map<string, Budget>()
  /** The digests that the operator has blocked. */
  readonly blocked = new Set<string>()

  /** What the commit writes. */
  readonly changed = {
    accounts: new Set<Account>(),
    /** Each with the `seq` of every row that it had before. */
    holdings: new Map<Holding, Set<number>>(),
    /** Each with the additions that it had before. */
    additions: new Map<Holding, ReadonlyMap<Addition, boolean>>(),
    events: [] as NewEvent[],
    trash: new Set<Holding>(),
    contents: new Set<Content>(),
    records: new Set<IdempotencyRecord>(),
    budgets: new Set<Budget>(),
    itemsAdded: [] as Target[],
    itemsRemoved: [] as Target[],
    /** Items that have lost additions and stay. `hasNewUploader` if the one that stored the item is among those lost. */
    itemsLeft: [] as (Target & { hasNewUploader: boolean })[],
    blobsKept: [] as string[],
    blobsReplaced: [] as string[],
  }

  constructor(now: number, policy: Policy) {
    this.now = now
    this.policy = policy
  }

  /** The holding, which may be empty. `undefined` if the account has been deleted. */
  find({ account: id, digest }: Target): Holding | undefined {
    const account = this.accounts.get(id)
    return account && this.holding(account, digest)
  }

  holding(account: Account, digest: string): Holding {
    const id = entryId(account.id, digest)
    const holding = this.holdings.get(id) ?? { account, digest, uploads: new Map() }
    this.holdings.set(id, holding)
    return holding
  }

  budget({ id: account }: Account, { identity, budget }: BudgetCaveat): Budget {
    const row = this.budgets.get(budgetId(account, identity)) ?? { account, identity, budget, used: 0 }
    this.budgets.set(budgetId(account, identity), row)
    return row
  }

  /** Every change of a holding runs in here, which frees what it was charged and charges what it has become. Do not nest it. */
  update<Out>(holding: Holding, change: () => Out): Out {
    const { account, digest, item, trash } = holding
    const { changed } = this
    if (!changed.holdings.has(holding)) {
      changed.holdings.set(holding, rowsOf(holding))
      changed.additions.set(holding, additionRowsOf(holding))
    }
    this.#charge(holding, -1)
    const out = change()
    this.#charge(holding, 1)

    changed.accounts.add(account)
    if (trash || holding.trash) changed.trash.add(holding)
    if (item && !holding.item) changed.itemsRemoved.push({ account: account.id, digest })
    if (!item && holding.item) changed.itemsAdded.push({ account: account.id, digest })
    const content = (item || trash || holding.item) && this.contents.get(digest)
    if (content) {
      content.unheld = content.holders > 0 ? null : (content.unheld ?? this.now)
      changed.contents.add(content)
    }
    return out
  }

  /** Records an event about an item. A number in `by` is the `id` of a key. */
  emit(
    { account, digest }: Holding,
    type: EventType,
    by: NewEvent['by'] = BY_SERVICE,
    details: ItemDetails = {},
  ): void {
    const link = linkTo(digest)
    this.changed.events.push({ account: account.id, type, by, link, ...details, name: details.name ?? undefined })
  }

  #charge(holding: Holding, sign: 1 | -1): void {
    const { account, digest, item, uploads, trash } = holding
    account.used += sign * (item?.size ?? 0)
    account.reserved += sign * reservedFor(holding)
    account.pending += sign * uploads.size
    if (trash?.evictable) account.trashed += sign * trash.size
    for (const { budgets, size } of itemAndUploads(holding)) {
      for (const budget of budgets) {
        budget.used += sign * (size ?? 0)
        this.changed.budgets.add(budget)
      }
    }
    const content = this.contents.get(digest)
    if (!content) return
    if (item) content.holders += sign
    if (item?.private) content.privateHolders += sign
    if (trash && trash.removed !== null) content.trashed += sign
  }

  /** The bytes that upload URLs were issued for in the current hour. */
  urlBytes(account: Account): number {
    return this.now < account.urlsSince + HOUR ? account.urlBytes : 0
  }

  countUrlBytes(account: Account, bytes: number): void {
    if (bytes <= 0) return
    const earlier = this.urlBytes(account)
    if (earlier === 0) account.urlsSince = this.now
    account.urlBytes = earlier + bytes
    this.changed.accounts.add(account)
  }

  /** Whether this operation has taken effect before. */
  isRecorded(key: number, { identity, index }: IdempotencyKey): boolean {
    const byte = this.records.get(recordId(key, identity))?.bitmap[index >> 3] ?? 0
    return (byte & (1 << (index & 7))) !== 0
  }

  /** Records that it has. */
  record(account: Account, key: number, { identity, index, operations, expires }: IdempotencyKey): void {
    const id = recordId(key, identity)
    const record = this.records.get(id) ?? {
      key,
      identity,
      bitmap: Buffer.alloc((operations + 7) >> 3),
      count: 0,
      expires,
    }
    this.records.set(id, record)
    record.bitmap[index >> 3] = (record.bitmap[index >> 3] ?? 0) | (1 << (index & 7))
    record.count++
    record.expires = Math.max(record.expires, expires)
    account.recordedOperations++
    this.changed.records.add(record)
    this.changed.accounts.add(account)
  }
}

/** The item, if there is one, and the uploads. */
export const itemAndUploads = ({ item, uploads }: Holding) => [...(item ? [item] : []), ...uploads.values()]

const NO_ADDITIONS: ReadonlyMap<Addition, boolean> = new Map()

/** The additions of the item and of the uploads, each with whether it is pending. */
export function additionRowsOf({ item, uploads }: Holding): ReadonlyMap<Addition, boolean> {
  const rows: [Addition, boolean][] = item?.additions.map((addition) => [addition, false]) ?? []
  for (const { addition } of uploads.values()) if (addition) rows.push([addition, true])
  return rows.length > 0 ? new Map(rows) : NO_ADDITIONS
}

function rowsOf(holding: Holding): Set<number> {
  const rows = new Set<number>()
  for (const { listings } of itemAndUploads(holding)) {
    for (const { seq } of listings.values()) if (seq !== null) rows.add(seq)
  }
  return rows
}
