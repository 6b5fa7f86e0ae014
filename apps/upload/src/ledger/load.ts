import { type Connection, limitTransaction, perRow } from '#server'
import { type Policy, quotaOf } from './policy.ts'
import type { Account, Budget, Trashed } from './rows.ts'
import { budgetId, entryId, LedgerState, repeatId } from './state.ts'

/** The rows that a change may read or write. */
export interface Subject {
  account: string
  digest?: string
  /** With `identity`, names a row of repeats. */
  key?: number
  identity?: string
  budgets?: readonly { identity: string }[]
}

type AccountRow = Omit<Account, 'limit'> & { identity: string; quota: number | null }
type Nullable = number | null
type Text = string | null
type HoldingRow = [
  string,
  string,
  number,
  Text,
  number,
  Nullable,
  Text,
  Nullable,
  Nullable,
  Nullable,
  boolean,
  Text,
  string[] | null,
]

interface Found {
  holdings: HoldingRow[] | null
  contents: [string, number, string, number, number, number, Nullable][] | null
  repeats: [number, string, string, number, number][] | null
  trash: (Omit<Trashed, 'account'> & { account: string })[] | null
  budgets: Budget[] | null
  blocked: string[] | null
}

/** Begins a transaction. Locks accounts, then contents, each in sorted order, so that replicas cannot deadlock. */
export async function loadState(
  tx: Connection,
  subjects: Subject[],
  policy: Policy,
  now: () => number,
): Promise<LedgerState> {
  const accounts = new Set<string>()
  const pairs = new Map<string, Subject>()
  const tokens = new Map<string, Subject>()
  const budgets = new Map<string, Subject>()
  for (const subject of subjects) {
    const { account } = subject
    if (!account) continue
    for (const { identity } of subject.budgets ?? []) budgets.set(budgetId(account, identity), { account, identity })
    accounts.add(account)
    if (subject.digest) pairs.set(entryId(account, subject.digest), subject)
    if (subject.key !== undefined && subject.identity) tokens.set(repeatId(subject.key, subject.identity), subject)
  }
  const column = (rows: Map<string, Subject>, name: keyof Subject): string =>
    `{${Array.from(rows.values(), (row) => row[name]).join()}}`

  const [, , , locked, [row]] = await tx.batch([
    tx`begin isolation level read committed`,
    limitTransaction(tx),
    // A plan made while a table was small must not go on scanning it once it is large.
    tx`select set_config('enable_seqscan', 'off', true), set_config('enable_hashjoin', 'off', true),
      set_config('enable_mergejoin', 'off', true), set_config('jit', 'off', true),
      set_config('plan_cache_mode', 'force_generic_plan', true), set_config('lock_timeout', '10s', true)`,
    tx<AccountRow[]>`
      select id, identity, quota, blocked, used, reserved, pending, repeats, trashed,
        url_bytes as "urlBytes", urls_since as "urlsSince"
      from upload.accounts where id = any(${`{${[...accounts].join()}}`}::text::uuid[]) order by id for no key update`,
    // A statement of its own, so that its snapshot is taken once the accounts are locked.
    tx<{ found: string }[]>`
      with wanted as materialized (
        select decode(digest, 'hex') as digest, account
        from unnest(${column(pairs, 'digest')}::text::text[], ${column(pairs, 'account')}::text::uuid[]) t(digest, account)
      ), digests as materialized (select array_agg(digest) as list from wanted
      ), held as materialized (
        select h.* from wanted w, lateral (select * from upload.holdings where digest = w.digest and account = w.account ${perRow(tx)}) h
      ), known as materialized (
        select * from upload.contents where digest = any((select list from digests)::bytea[]) order by digest for update)
      select json_build_object(
        'holdings', (
          select json_agg(json_build_array(
            encode(digest, 'hex'), account, key, name, added, size, upload, lapses, due, overflow, private, parts, budgets))
          from held),
        'trash', (
          select json_agg(t) from wanted w, lateral (
            select encode(digest, 'hex') as digest, account, key, name, added, size, private, removed, aged
            from upload.trash where trash.digest = w.digest and account = w.account ${perRow(tx)}) t
          where exists (select from known)),
        'budgets', (
          select json_agg(b) from (
            select account, unnest(budgets) as identity from held union all
            select * from unnest(${column(budgets, 'account')}::text::uuid[], ${column(budgets, 'identity')}::text::text[])) t,
            lateral (select * from upload.budgets where account = t.account and identity = t.identity ${perRow(tx)}) b),
        'contents', (
          select json_agg(json_build_array(encode(digest, 'hex'), size, blob, holders, private_holders, trashed, unheld))
          from known),
        'repeats', (
          select json_agg(json_build_array(r.key, t.identity, encode(places, 'hex'), count, expires))
          from unnest(${column(tokens, 'key')}::text::bigint[], ${column(tokens, 'identity')}::text::text[]) t(key, identity),
            lateral (select * from upload.repeats where key = t.key and identity = decode(t.identity, 'hex') ${perRow(tx)}) r),
        'blocked', (
          select json_agg(encode(digest, 'hex')) from upload.blocked_contents
          where digest = any((select list from digests)::bytea[]))
      )::text as found`,
  ])

  return stateOf(locked, JSON.parse(row?.found ?? '{}') as Found, policy, now())
}

function stateOf(locked: AccountRow[], found: Found, policy: Policy, now: number): LedgerState {
  const state = new LedgerState(now)
  for (const { identity, quota, ...account } of locked) {
    state.accounts.set(account.id, { ...account, limit: quotaOf({ identity, quota }, policy) })
  }
  for (const budget of found.budgets ?? []) state.budgets.set(budgetId(budget.account, budget.identity), budget)
  for (const item of found.trash ?? []) {
    const account = state.accounts.get(item.account)
    if (account) state.trash.set(entryId(account.id, item.digest), { ...item, account })
  }
  for (const row of found.holdings ?? []) {
    const [digest, id, key, name, added, size, upload, lapses, due, overflow, isPrivate, parts, budgets] = row
    const account = state.accounts.get(id)
    if (!account) continue
    const entry = state.entry(account, digest) ?? {
      account,
      digest,
      size,
      upload,
      lapses,
      due,
      overflow,
      private: isPrivate,
      parts,
      budgets: (budgets ?? []).flatMap((identity) => state.budgets.get(budgetId(id, identity)) ?? []),
      holders: new Map(),
    }
    entry.holders.set(key, { name, added, stored: true })
    state.entries.set(entryId(id, digest), entry)
  }
  for (const [digest, size, blob, holders, privateHolders, trashed, unheld] of found.contents ?? []) {
    state.contents.set(digest, { digest, size, blob, holders, privateHolders, trashed, unheld, stored: true })
  }
  for (const [key, identity, places, count, expires] of found.repeats ?? []) {
    state.repeats.set(repeatId(key, identity), { key, identity, places: Buffer.from(places, 'hex'), count, expires })
  }
  for (const digest of found.blocked ?? []) state.blocked.add(digest)
  return state
}
