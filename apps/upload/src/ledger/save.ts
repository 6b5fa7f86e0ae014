import type { Connection } from '#server'
import type { LedgerState } from './state.ts'

/** Writes all that changed, with one statement for each kind of change however many rows it has, and commits. */
export async function commitState(
  tx: Connection,
  { changed, now, trash }: LedgerState,
  gracePeriod: number,
): Promise<void> {
  const newHoldings: object[] = []
  const oldHoldings: object[] = []
  for (const entry of changed.entries) {
    const { account, digest, size, upload, lapses, due, overflow, holders } = entry
    // What is undefined is left out of the JSON, and nearly all rows lack these three.
    const budgets = entry.budgets.length > 0 ? entry.budgets.map(({ identity }) => identity) : undefined
    const [hidden, parts] = [entry.private || undefined, entry.parts ?? undefined]
    for (const [key, { name, added, stored }] of holders) {
      const row = {
        digest,
        account: account.id,
        key,
        name,
        added,
        size,
        upload,
        lapses,
        due,
        overflow,
        hidden,
        parts,
        budgets,
      }
      ;(stored ? oldHoldings : newHoldings).push(row)
    }
  }
  const contents = [...changed.contents]
  const repeats = Array.from(changed.repeats, (repeat) => ({ ...repeat, places: repeat.places.toString('hex') }))

  const statements: ReturnType<typeof tx>[] = []
  const write = (rows: unknown[], statement: (json: string) => unknown): void => {
    if (rows.length > 0) statements.push(statement(JSON.stringify(rows)) as ReturnType<typeof tx>)
  }

  write(
    changed.blobsKept,
    (json) => tx`
    delete from upload.garbage where blob = any(array(select json_array_elements_text(${json}::text::json))) and not doomed`,
  )
  write(
    changed.dropped,
    (json) => tx`
    delete from upload.holdings h
    using json_to_recordset(${json}::text::json) t(digest text, account uuid, key bigint)
    where h.digest = decode(t.digest, 'hex') and h.account = t.account and h.key = t.key`,
  )
  write(
    oldHoldings,
    (json) => tx`
    update upload.holdings h
    set name = t.name, size = t.size, upload = t.upload, lapses = t.lapses, due = t.due, overflow = t.overflow,
      private = t.hidden is true, parts = t.parts, budgets = t.budgets
    from json_to_recordset(${json}::text::json) t(digest text, account uuid, key bigint, name text,
      size bigint, upload uuid, lapses bigint, due bigint, overflow bigint, hidden boolean, parts uuid, budgets text[])
    where h.digest = decode(t.digest, 'hex') and h.account = t.account and h.key = t.key`,
  )
  // A row that is not there cannot be locked. If another replica inserts it first, this fails and all is done again.
  write(
    contents.filter(({ stored }) => !stored),
    (json) => tx`
    insert into upload.contents (digest, size, blob, holders, private_holders, trashed, unheld)
    select decode(digest, 'hex'), size, blob, holders, "privateHolders", trashed, unheld
    from json_to_recordset(${json}::text::json) t(digest text, size bigint, blob text, holders int,
      "privateHolders" int, trashed int, unheld bigint)
    order by digest`,
  )
  write(
    contents.filter(({ stored }) => stored),
    (json) => tx`
    update upload.contents c set blob = t.blob, holders = t.holders, private_holders = t."privateHolders",
      trashed = t.trashed, unheld = t.unheld
    from json_to_recordset(${json}::text::json) t(digest text, blob text, holders int,
      "privateHolders" int, trashed int, unheld bigint)
    where c.digest = decode(t.digest, 'hex')`,
  )
  write(
    changed.blobsReplaced,
    (json) => tx`
    insert into upload.garbage (blob, due) select json_array_elements_text(${json}::text::json), ${now + gracePeriod}::bigint`,
  )
  // After the holdings have gone, which waits for any link that is being made.
  write(
    changed.ended,
    (json) => tx`
    delete from upload.shares s using json_to_recordset(${json}::text::json) t(account uuid, digest text)
    where s.account = t.account and s.digest = decode(t.digest, 'hex')`,
  )
  write(
    [...changed.stored, ...changed.ended],
    (json) => tx`
    insert into upload.holding_changes (account, digest)
    select account, decode(digest, 'hex') from json_to_recordset(${json}::text::json) t(account uuid, digest text)`,
  )
  write(
    Array.from(changed.trash, ([id, pair]) => ({ ...trash.get(id), ...pair })),
    (json) => tx`
    with changed as (
      select * from json_to_recordset(${json}::text::json) t(digest text, account uuid, key bigint, name text,
        added bigint, size bigint, private boolean, removed bigint, aged boolean)
    ), erased as (
      delete from upload.trash t using changed c
      where c.key is null and t.digest = decode(c.digest, 'hex') and t.account = c.account)
    insert into upload.trash (digest, account, key, name, added, size, private, removed, aged)
    select decode(digest, 'hex'), account, key, name, added, size, private, removed, aged from changed where key is not null
    on conflict (digest, account) do update set key = excluded.key, name = excluded.name, added = excluded.added,
      private = excluded.private, removed = excluded.removed, aged = excluded.aged`,
  )
  write(
    [...changed.budgets],
    (json) => tx`
    with changed as (
      select * from json_to_recordset(${json}::text::json) t(account uuid, identity text, budget bigint, used bigint)
    ), unused as (
      delete from upload.budgets b using changed c where c.used = 0 and b.account = c.account and b.identity = c.identity)
    insert into upload.budgets (account, identity, budget, used) select * from changed where used <> 0
    on conflict (account, identity) do update set budget = excluded.budget, used = excluded.used`,
  )
  // One statement, as nearly every transaction has all three. Holdings and repeats change only with their account.
  write(
    [...changed.accounts],
    (json) => tx`
    with added as (
      insert into upload.holdings (digest, account, key, name, added, size, upload, lapses, due, overflow,
        private, parts, budgets)
      select decode(digest, 'hex'), account, key, name, added, size, upload, lapses, due, overflow,
        hidden is true, parts, budgets
      from json_to_recordset(${JSON.stringify(newHoldings)}::text::json) t(digest text, account uuid, key bigint,
        name text, added bigint, size bigint, upload uuid, lapses bigint, due bigint, overflow bigint, hidden boolean, parts uuid, budgets text[])
    ), remembered as (
      insert into upload.repeats (key, identity, places, count, expires)
      select key, decode(identity, 'hex'), decode(places, 'hex'), count, expires
      from json_to_recordset(${JSON.stringify(repeats)}::text::json) t(key bigint, identity text, places text,
        count int, expires bigint)
      on conflict (key, identity) do update set places = excluded.places, count = excluded.count, expires = excluded.expires)
    update upload.accounts a
    set used = t.used, reserved = t.reserved, pending = t.pending, repeats = t.repeats, trashed = t.trashed,
      url_bytes = t."urlBytes", urls_since = t."urlsSince"
    from json_to_recordset(${json}::text::json) t(id uuid, used bigint, reserved bigint, pending bigint, repeats bigint,
      trashed bigint, "urlBytes" bigint, "urlsSince" bigint)
    where a.id = t.id`,
  )

  // A statement that fails makes Postgres skip the rest of its batch, the commit too.
  if (changed.blobsKept.length === 0) return void (await tx.batch([...statements, tx`commit`]))
  const [struckOff] = await tx.batch(statements)
  if (struckOff?.count !== changed.blobsKept.length) throw new BlobDoomed()
  await tx`commit`
}

export class BlobDoomed extends Error {
  override readonly message =
    'An upload took so long to be recorded that a background job has begun to delete its bytes'
}
