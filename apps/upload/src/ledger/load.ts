// Begins a transaction of the ledger: locks and reads all its rows in one round trip.
import { type Connection, limitTransaction, listOf, perRow } from '#server'

import { hasPublicHolder } from '../database/deletions.ts'
import type { AdditionRow } from './addition-rows.ts'
import { type Policy, quotaOf } from './policy.ts'
import type { Account, Budget, Content, IdempotencyRecord, Item, Listing, Target, TrashEntry, Upload } from './rows.ts'
import { budgetId, entryId, LedgerState, recordId } from './state.ts'

/** The rows that a change may read or write. */
export interface Subject {
  account: string
  digest?: string
  /** With `identity`, names an idempotency record. */
  key?: number
  identity?: string
  budgets?: readonly { identity: string }[]
}

type AccountRow = Omit<Account, 'limit'> & { identity: string; quota: number | null }

/** A row of `holdings`: one listing, with the columns of its item or upload. */
export interface HoldingRow extends Target, Listing, Pick<Upload, 'uploader' | 'private' | 'size'> {
  key: number
  budgets?: string[]
  stored?: number
  upload?: string
  parts?: string | null
  expires?: number
  due?: number
  overflow?: number | null
}

interface Found {
  holdings: HoldingRow[] | null
  additions: AdditionRow[] | null
  trash: (TrashEntry & Target)[] | null
  contents: Content[] | null
  records: (Omit<IdempotencyRecord, 'bitmap'> & { bitmap: string })[] | null
  budgets: Budget[] | null
  blocked: string[] | null
}

/** Locks accounts, then contents, each in sorted order, so that replicas cannot deadlock. */
export async function loadState(
  tx: Connection,
  subjects: Subject[],
  policy: Policy,
  now: () => number,
  { hasBegun = false } = {},
): Promise<LedgerState> {
  const accounts = new Set<string>()
  const targets = new Map<string, Subject>()
  const records = new Map<string, Subject>()
  const budgets = new Map<string, Subject>()
  for (const subject of subjects) {
    const { account } = subject
    if (!account) continue
    accounts.add(account)
    for (const { identity } of subject.budgets ?? []) budgets.set(budgetId(account, identity), { account, identity })
    if (subject.digest) targets.set(entryId(account, subject.digest), subject)
    if (subject.key !== undefined && subject.identity) records.set(recordId(subject.key, subject.identity), subject)
  }
  const column = (rows: Map<string, Subject>, name: keyof Subject): string =>
    `{${Array.from(rows.values(), (row) => row[name]).join()}}`

  const [, , , locked, [row]] = await tx.batch([
    hasBegun ? tx`select` : tx`begin isolation level read committed`,
    hasBegun ? tx`select` : limitTransaction(tx),
    // A plan made while a table was small must not go on scanning it once it is large.
    tx`select set_config('enable_seqscan', 'off', true), set_config('enable_hashjoin', 'off', true),
      set_config('enable_mergejoin', 'off', true), set_config('jit', 'off', true),
      set_config('plan_cache_mode', 'force_generic_plan', true), set_config('lock_timeout', '10s', true)`,
    tx<AccountRow[]>`
      select id, identity, quota, blocked, used, reserved, pending, repeats as "recordedOperations", trashed,
        url_bytes as "urlBytes", urls_since as "urlsSince"
      from upload.accounts where id = any(${listOf(accounts)}::text::uuid[]) order by id for no key update`,
    // A statement of its own, so that its snapshot is taken once the accounts are locked.
    tx<{ found: string }[]>`
      with wanted as materialized (
        select decode(digest, 'hex') as digest, account
        from unnest(${column(targets, 'digest')}::text::text[], ${column(targets, 'account')}::text::uuid[]) t(digest, account)
      ), digests as materialized (select array_agg(digest) as list from wanted
      ), held as materialized (
        select h.* from wanted w, lateral (
          select encode(digest, 'hex') as digest, account, key, seq, name, added, size, private, uploader, budgets, stored,
            upload, parts, lapses as expires, due, overflow
          from upload.holdings where holdings.digest = w.digest and account = w.account ${perRow(tx)}) h
      ), known as materialized (
        select encode(digest, 'hex') as digest, size, blob, damaged, holders, private_holders as "privateHolders", trashed, unheld,
          holders > private_holders and not ${hasPublicHolder(tx, tx`c.digest`)} as withheld
        from upload.contents c where c.digest = any((select list from digests)::bytea[]) order by c.digest for update)
      select json_build_object(
        'holdings', (select json_agg(held) from held),
        'additions', (
          select json_agg(json_strip_nulls(to_json(a)) order by added) from (select distinct digest, account from held) h, lateral (
            select h.digest, account, seq, uploader, pending, by, tokens, own, name, meta, added
            from upload.additions where additions.digest = decode(h.digest, 'hex') and account = h.account ${perRow(tx)}) a),
        'contents', (select json_agg(known) from known),
        'trash', (
          select json_agg(t) from wanted w, lateral (
            select encode(digest, 'hex') as digest, account, key, seq, name, added, size, private, stored, removed,
              kept_until as "keptUntil", aged as evictable, additions
            from upload.trash where trash.digest = w.digest and account = w.account ${perRow(tx)}) t
          where exists (select from known)),
        'budgets', (
          select json_agg(b) from (
            select account, unnest(budgets) as identity from held union all
            select * from unnest(${column(budgets, 'account')}::text::uuid[], ${column(budgets, 'identity')}::text::text[])) t,
            lateral (select * from upload.budgets where account = t.account and identity = t.identity ${perRow(tx)}) b),
        'records', (
          select json_agg(r)
          from unnest(${column(records, 'key')}::text::bigint[], ${column(records, 'identity')}::text::text[]) t(key, identity),
            lateral (
              select key, t.identity, encode(places, 'hex') as bitmap, count, expires from upload.repeats
              where key = t.key and identity = decode(t.identity, 'hex') ${perRow(tx)}) r),
        'blocked', (
          select json_agg(encode(digest, 'hex')) from upload.blocked_contents
          where digest = any((select list from digests)::bytea[]))
      )::text as found`,
  ])

  const found = JSON.parse(row?.found ?? '{}') as Found
  const state = new LedgerState(now(), policy)
  for (const { identity, quota, ...account } of locked) {
    state.accounts.set(account.id, { ...account, limit: quotaOf({ identity, quota }, policy) })
  }
  for (const budget of found.budgets ?? []) state.budgets.set(budgetId(budget.account, budget.identity), budget)
  for (const content of found.contents ?? []) state.contents.set(content.digest, content)
  for (const digest of found.blocked ?? []) state.blocked.add(digest)
  for (const record of found.records ?? []) {
    state.records.set(recordId(record.key, record.identity), { ...record, bitmap: Buffer.from(record.bitmap, 'hex') })
  }
  for (const holding of found.holdings ?? []) addRow(state, holding)
  for (const { account, digest, pending, ...row } of found.additions ?? []) {
    const [holding, addition] = [state.find({ account, digest }), { ...row, name: row.name ?? null }]
    const upload = holding?.uploads.get(addition.uploader)
    if (pending && upload) upload.addition = addition
    else if (!pending && holding?.item) holding.item.additions = [...holding.item.additions, addition]
  }
  for (const entry of found.trash ?? []) {
    const holding = state.find(entry)
    if (holding) holding.trash = entry
  }
  return state
}

function addRow(state: LedgerState, row: HoldingRow): void {
  const holding = state.find(row)
  if (!holding) return
  const { uploader, size, seq, name, added } = row
  const budgets = (row.budgets ?? []).flatMap((identity) => state.budgets.get(budgetId(row.account, identity)) ?? [])
  const shared = { uploader, private: row.private, budgets, listings: new Map<number, Listing>() }
  if (row.upload) {
    const { upload: id, parts = null, expires = 0, due = 0, overflow = null } = row
    const upload = holding.uploads.get(uploader) ?? { ...shared, id, size, parts, expires, due, overflow }
    holding.uploads.set(uploader, upload)
    upload.listings.set(row.key, { seq, name, added })
    return
  }
  // Rows from before version 0.3 do not record when their bytes were stored.
  const stored = row.stored ?? added
  const item: Item = holding.item ?? { ...shared, size: size ?? 0, stored, additions: [] }
  item.stored = Math.min(item.stored, stored)
  item.listings.set(row.key, { seq, name, added })
  holding.item = item
}
