// Who has added an item. Several tokens may add one CAR: the account stores it once, and each keeps its own `meta`.
import { hasMeta, type Meta, type MetaChanges, mergeMeta } from '#protocol'
import { type Addition, type Budget, type Holding, type Item, OWNER } from './rows.ts'
import type { LedgerState } from './state.ts'

export const ownersAddition = (added: number): Addition => ({
  uploader: OWNER,
  tokens: [],
  own: false,
  seq: null,
  name: null,
  added,
})

/** An item that only keys of the account have added, without `meta`, needs no rows. */
export const additionsOf = ({ additions, stored }: Item): readonly Addition[] =>
  additions.length > 0 ? additions : [ownersAddition(stored)]

export const withoutDefault = (additions: readonly Addition[]): readonly Addition[] =>
  additions.every(({ uploader, meta }) => uploader === OWNER && !meta) ? [] : additions

/** Whether all these tokens are among those that the addition was made under. */
export const isUnder = (addition: Addition | undefined, tokens: readonly string[]): boolean =>
  addition !== undefined && tokens.every((token) => addition.tokens.includes(token))

/** The addition whose `meta` is shown as the item's: the owner's if it has any, else the earliest. `shownMeta` is its SQL. */
export function shownAddition(item: Item): Addition {
  const additions = additionsOf(item)
  return additions.find(({ uploader, meta }) => uploader === OWNER && meta) ?? (additions[0] as Addition)
}

export const isSameMeta = (a: Meta | undefined, b: Meta | undefined): boolean => hasMeta(a, b) && hasMeta(b, a)

/** Replaces an addition by one with other `meta`. True if that changes anything. */
export function changeMeta(state: LedgerState, holding: Holding, old: Addition, changes?: MetaChanges): boolean {
  const [{ item }, meta] = [holding, mergeMeta(old.meta, changes)]
  if (!item || isSameMeta(meta, old.meta)) return false
  const changed = additionsOf(item).map((each) => (each.uploader === old.uploader ? { ...each, meta } : each))
  state.update(holding, () => Object.assign(item, { additions: withoutDefault(changed) }))
  return true
}

/** Records that an uploader has added an item which the account holds already, and charges these budgets for it too. `key` stands in for a missing `by`. */
export function joinItem(
  state: LedgerState,
  holding: Holding,
  addition: Addition,
  budgets: readonly Budget[],
  key?: number,
): void {
  const { item } = holding
  if (!item) return
  const additions = additionsOf(item)
  const { by = key, meta, name } = addition
  const old = additions.find(({ uploader }) => uploader === addition.uploader)
  if (old) {
    if (changeMeta(state, holding, old, meta))
      state.emit(holding, 'item.updated', by, { meta: mergeMeta(old.meta, meta) })
    return
  }
  const added = Math.max(state.now, (additions.at(-1) as Addition).added + 1)
  state.update(holding, () => {
    item.additions = [...additions, { ...addition, added }]
    item.budgets = [...new Set([...item.budgets, ...budgets])]
  })
  state.emit(holding, 'item.added', by, { name, meta, size: item.size, private: item.private, existing: true })
}

/** Takes some additions off an item that has others. What the item had from them passes to the earliest that stays. */
export function leaveItem(
  state: LedgerState,
  holding: Holding,
  leaving: readonly Addition[],
  by: string | number,
): void {
  const { item } = holding
  const staying = item?.additions.filter((addition) => !leaving.includes(addition)) ?? []
  const [heir] = staying
  if (!item || !heir) return
  const storer = leaving.find(({ uploader }) => uploader === item.uploader)
  for (const { name, meta } of leaving) state.emit(holding, 'item.removed', by, { name, meta, kept: true })
  state.changed.itemsLeft.push({
    account: holding.account.id,
    digest: holding.digest,
    hasNewUploader: storer !== undefined,
  })
  const isChargedBy = (additions: readonly Addition[], { identity }: Budget): boolean =>
    additions.some(({ tokens }) => tokens.includes(identity))
  state.update(holding, () => {
    item.additions = withoutDefault(staying)
    item.budgets = item.budgets.filter((budget) => !isChargedBy(leaving, budget) || isChargedBy(staying, budget))
    if (!storer) return
    item.uploader = heir.uploader
    for (const listing of item.listings.values())
      if (listing.name === storer.name) listing.name = heir.name ?? listing.name
  })
}
