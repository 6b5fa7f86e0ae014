// Ends a transaction of the ledger: one statement for each kind of change, however many rows it has, and the commit.
import type { PendingQuery, Row } from 'postgres'
import type { Connection } from '#server'
import { announceSoon } from '../database/announcements.ts'
import { recordEvents } from '../database/events.ts'
import { additionWrites } from './addition-rows.ts'
import { isPublic } from './holdings.ts'
import type { HoldingRow } from './load.ts'
import { itemAndUploads, type LedgerState } from './state.ts'

export class BlobDeleted extends Error {
  override readonly message =
    'An upload took so long to be recorded that a background job has begun to delete its bytes'
}

/** Compares the listings of the changed holdings with the rows that they had. */
function diffRows({ changed }: LedgerState): Record<'inserted' | 'updated' | 'deleted', Partial<HoldingRow>[]> {
  const diff: ReturnType<typeof diffRows> = { inserted: [], updated: [], deleted: [] }
  for (const [holding, before] of changed.holdings) {
    const [account, digest] = [holding.account.id, holding.digest]
    for (const each of itemAndUploads(holding)) {
      const { uploader, size } = each
      const budgets = each.budgets.length > 0 ? each.budgets.map(({ identity }) => identity) : undefined
      for (const [key, { seq, name, added }] of each.listings) {
        const row: HoldingRow = {
          digest,
          account,
          key,
          seq,
          name,
          added,
          size,
          uploader,
          private: each.private,
          budgets,
        }
        if ('stored' in each) row.stored = each.stored
        else
          Object.assign(row, {
            upload: each.id,
            parts: each.parts,
            expires: each.expires,
            due: each.due,
            overflow: each.overflow,
          })
        diff[seq !== null && before.delete(seq) ? 'updated' : 'inserted'].push(row)
      }
    }
    for (const seq of before) diff.deleted.push({ digest, account, seq })
  }
  return diff
}

function statementsOf(tx: Connection, state: LedgerState) {
  const { changed, now, policy } = state
  const { inserted, updated, deleted } = diffRows(state)
  const contents = [...changed.contents]
  const records = Array.from(changed.records, (record) => ({ ...record, bitmap: record.bitmap.toString('hex') }))
  const trash = Array.from(changed.trash, ({ trash, account, digest }) => ({ ...trash, account: account.id, digest }))

  const statements: PendingQuery<Row[]>[] = []
  const write = (rows: unknown[], statement: (json: string) => PendingQuery<Row[]>): void => {
    if (rows.length > 0) statements.push(statement(JSON.stringify(rows)))
  }

  write(
    changed.blobsKept,
    (json) => tx`
    delete from upload.garbage where blob = any(array(select json_array_elements_text(${json}::text::json))) and not doomed`,
  )
  write(
    deleted,
    (json) => tx`
    delete from upload.holdings h using json_to_recordset(${json}::text::json) t(digest text, account uuid, seq bigint)
    where h.account = t.account and h.seq = t.seq and h.digest = decode(t.digest, 'hex')`,
  )
  write(
    updated,
    (json) => tx`
    update upload.holdings h
    set name = t.name, size = t.size, uploader = t.uploader, private = t.private, budgets = t.budgets, stored = t.stored,
      upload = t.upload, parts = t.parts, lapses = t.expires, due = t.due, overflow = t.overflow
    from json_to_recordset(${json}::text::json) t(digest text, account uuid, seq bigint, name text, size bigint, uploader text,
      private boolean, budgets text[], stored bigint, upload uuid, parts uuid, expires bigint, due bigint, overflow bigint)
    where h.account = t.account and h.seq = t.seq and h.digest = decode(t.digest, 'hex')`,
  )
  // A row that does not exist cannot be locked. If another replica inserts it first, this fails and the transaction is retried.
  write(
    contents.filter(({ isNew }) => isNew),
    (json) => tx`
    insert into upload.contents (digest, size, blob, holders, private_holders, trashed, unheld)
    select decode(digest, 'hex'), size, blob, holders, "privateHolders", trashed, unheld
    from json_to_recordset(${json}::text::json) t(digest text, size bigint, blob text, holders int,
      "privateHolders" int, trashed int, unheld bigint)
    order by digest`,
  )
  write(
    contents.filter(({ isNew }) => !isNew),
    (json) => tx`
    update upload.contents c set blob = t.blob, damaged = t.damaged, holders = t.holders,
      private_holders = t."privateHolders", trashed = t.trashed, unheld = t.unheld
    from json_to_recordset(${json}::text::json) t(digest text, blob text, damaged boolean, holders int,
      "privateHolders" int, trashed int, unheld bigint)
    where c.digest = decode(t.digest, 'hex')`,
  )
  write(
    changed.blobsReplaced,
    (json) => tx`
    insert into upload.garbage (blob, due)
    select json_array_elements_text(${json}::text::json), ${now + policy.gracePeriod}::bigint`,
  )
  // This must follow the deletion of the holdings, which waits for any link that is being created.
  write(
    changed.itemsRemoved,
    (json) => tx`
    delete from upload.shares s using json_to_recordset(${json}::text::json) t(account uuid, digest text)
    where s.account = t.account and s.digest = decode(t.digest, 'hex')`,
  )
  // A pin ends with its item.
  write(
    changed.itemsRemoved,
    (json) => tx`
    with t as (select account, decode(digest, 'hex') as digest from json_to_recordset(${json}::text::json) t(account uuid, digest text)),
    replacing as (update upload.pins p set replaced = null from t where p.replaced = t.digest and p.account = t.account)
    delete from upload.pins p using t where p.digest = t.digest and p.account = t.account and status = 'pinned'`,
  )
  // An item that has passed to another uploader must outlast the pins of the first.
  write(
    changed.itemsLeft.filter(({ hasNewUploader }) => hasNewUploader),
    (json) => tx`
    update upload.pins p set made_item = made_item and p.digest is distinct from t.digest, replaced = nullif(replaced, t.digest)
    from (select account, decode(digest, 'hex') as digest from json_to_recordset(${json}::text::json) t(account uuid, digest text)) t
    where p.account = t.account and (p.digest = t.digest or p.replaced = t.digest)`,
  )
  const published = policy.announces ? contents.filter(isPublic).map(({ digest }) => digest) : []
  write(published, () => announceSoon(tx, 'item', published))
  write(
    [...changed.itemsAdded, ...changed.itemsRemoved],
    (json) => tx`
    insert into upload.holding_changes (account, digest)
    select account, decode(digest, 'hex') from json_to_recordset(${json}::text::json) t(account uuid, digest text)`,
  )
  write(
    trash,
    (json) => tx`
    with changed as (
      select * from json_to_recordset(${json}::text::json) t(digest text, account uuid, key bigint, seq bigint, name text,
        added bigint, size bigint, private boolean, stored bigint, removed bigint, "keptUntil" bigint, evictable boolean,
        additions jsonb)
    ), erased as (
      delete from upload.trash t using changed c
      where c.key is null and t.digest = decode(c.digest, 'hex') and t.account = c.account)
    insert into upload.trash (digest, account, key, seq, name, added, size, private, stored, removed, kept_until, aged, additions)
    select decode(digest, 'hex'), account, key, seq, name, added, size, private, stored, removed, "keptUntil", evictable,
      additions
    from changed where key is not null
    on conflict (digest, account) do update set key = excluded.key, seq = excluded.seq, name = excluded.name,
      added = excluded.added, private = excluded.private, stored = excluded.stored, removed = excluded.removed,
      kept_until = excluded.kept_until, aged = excluded.aged, additions = excluded.additions`,
  )
  write(
    [...changed.budgets],
    (json) => tx`
    with changed as (
      select * from json_to_recordset(${json}::text::json) t(account uuid, identity text, budget bigint, used bigint)
    ), unused as (
      delete from upload.budgets b using changed c where c.used = 0 and b.account = c.account and b.identity = c.identity)
    insert into upload.budgets (account, identity, budget, used) select * from changed where used <> 0
    on conflict (account, identity) do update set used = excluded.used`,
  )
  // An Add changes these three tables, so they share a statement. The first two never change without the account.
  write(
    [...changed.accounts],
    (json) => tx`
    with added as (
      insert into upload.holdings (digest, account, key, seq, name, added, size, uploader, private, budgets, stored,
        upload, parts, lapses, due, overflow) overriding system value
      select decode(digest, 'hex'), account, key, coalesce(seq, nextval('upload.holdings_seq_seq')), name, added, size,
        uploader, private, budgets, stored, upload, parts, expires, due, overflow
      from json_to_recordset(${JSON.stringify(inserted)}::text::json) t(digest text, account uuid, key bigint, seq bigint,
        name text, added bigint, size bigint, uploader text, private boolean, budgets text[], stored bigint,
        upload uuid, parts uuid, expires bigint, due bigint, overflow bigint)
    ), recorded as (
      insert into upload.repeats (key, identity, places, count, expires)
      select key, decode(identity, 'hex'), decode(bitmap, 'hex'), count, expires
      from json_to_recordset(${JSON.stringify(records)}::text::json) t(key bigint, identity text, bitmap text,
        count int, expires bigint)
      on conflict (key, identity) do update set places = excluded.places, count = excluded.count, expires = excluded.expires)
    update upload.accounts a
    set used = t.used, reserved = t.reserved, pending = t.pending, repeats = t."recordedOperations", trashed = t.trashed,
      url_bytes = t."urlBytes", urls_since = t."urlsSince"
    from json_to_recordset(${json}::text::json) t(id uuid, used bigint, reserved bigint, pending bigint,
      "recordedOperations" bigint, trashed bigint, "urlBytes" bigint, "urlsSince" bigint)
    where a.id = t.id`,
  )
  statements.push(...additionWrites(tx, state))
  // The links of a token of scope `own` end with its reach, also where others keep the item.
  write(
    changed.itemsLeft,
    (json) => tx`
    delete from upload.shares s using json_to_recordset(${json}::text::json) t(account uuid, digest text)
    where s.account = t.account and s.digest = decode(t.digest, 'hex') and s.own is not null and not exists (
      select from upload.additions a
      where a.digest = s.digest and a.account = s.account and not a.pending and s.own = any(a.tokens))`,
  )
  if (changed.events.length > 0) statements.push(recordEvents(tx, now, changed.events))
  return statements
}

/** For a transaction that goes on, and whose changes have kept no blob. */
export async function saveState(tx: Connection, state: LedgerState): Promise<void> {
  await tx.batch(statementsOf(tx, state))
}

export async function commitState(tx: Connection, state: LedgerState): Promise<void> {
  const [{ changed }, statements] = [state, statementsOf(tx, state)]
  // A statement that fails makes Postgres skip the rest of its batch, including the commit.
  if (changed.blobsKept.length === 0) return void (await tx.batch([...statements, tx`commit`]))
  const [kept] = await tx.batch(statements)
  if (kept?.count !== changed.blobsKept.length) throw new BlobDeleted()
  await tx`commit`
}
