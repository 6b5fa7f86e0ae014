import type { Connection } from '#server'
import { hexOf, keyOf } from '../multihashes.ts'
import { insertPages, withoutWaitingForDisk } from '../statements.ts'
import type { Car, IndexState } from './state.ts'

function carRow({ digest, id, blocks, complete, rows, payers, summary }: Car, now: number): object {
  const { isCar, root, kind, fileSize, entry } = summary ?? {}
  const roots = root && { root: hexOf(root.bytes), rootHash: keyOf(root) }
  return { digest, id, blocks, complete, rows, due: payers > 0 ? null : now, isCar, ...roots, kind, fileSize, entry }
}

/** Writes all that changed, and commits. */
export async function commitState(tx: Connection, state: IndexState, isDurable: boolean): Promise<void> {
  const { changed, now } = state
  const charges = Array.from(changed.charges, ([id, target]) => state.charges.get(id) ?? target)
  const usage = Array.from(changed.accounts, (account) => ({ account, blocks: state.usage.get(account)?.charged }))
  const cars = Array.from(changed.cars, (car) => carRow(car, now))
  const write = tx`
    with charge as (
      select decode(digest, 'hex') as digest, account, state, blocks, "scanAt", "endsAt"
      from json_to_recordset(${JSON.stringify(charges)}::text::json)
        t(digest text, account uuid, state text, blocks bigint, "scanAt" bigint, "endsAt" bigint)
    ), ended as (
      delete from upload.charges g using charge t where t.state is null and g.digest = t.digest and g.account = t.account
    ), kept as (
      insert into upload.charges as g (digest, account, state, blocks, scan_at, ends_at)
      select * from charge where state is not null
      on conflict (digest, account) do update
      set state = excluded.state, blocks = excluded.blocks, scan_at = excluded.scan_at, ends_at = excluded.ends_at
      where g is distinct from excluded
    ), usage as (
      select * from json_to_recordset(${JSON.stringify(usage)}::text::json) t(account uuid, blocks bigint)
    ), emptied as (
      delete from upload.block_usage u using usage t where t.blocks = 0 and u.account = t.account
    ), counted as (
      insert into upload.block_usage (account, blocks) select * from usage where blocks <> 0
      on conflict (account) do update set blocks = excluded.blocks
    ), stale as (
      insert into upload.stale_blocks (car, account, blocks)
      select * from json_to_recordset(${JSON.stringify(changed.stale)}::text::json) t(car bigint, account uuid, blocks bigint)
    ), car as (
      select * from json_to_recordset(${JSON.stringify(cars)}::text::json) t(digest text, id bigint, blocks bigint,
        complete boolean, rows bigint, due bigint, "isCar" boolean, root text, "rootHash" text, kind text, "fileSize" bigint, entry text)
    ), updated as (
      update upload.cars c set id = t.id, complete = t.complete, rows = t.rows, due = t.due
      from car t where t."isCar" is null and c.digest = decode(t.digest, 'hex'))
    insert into upload.cars (digest, id, blocks, complete, rows, due, is_car, root, root_hash, kind, file_size, entry)
    select decode(digest, 'hex'), id, blocks, complete, rows, due, "isCar", decode(root, 'hex'), decode("rootHash", 'hex'),
      kind, "fileSize", entry
    from car where "isCar" is not null
    on conflict (digest) do update
    set id = excluded.id, blocks = excluded.blocks, complete = excluded.complete, rows = excluded.rows, due = excluded.due,
      is_car = excluded.is_car, root = excluded.root, root_hash = excluded.root_hash, kind = excluded.kind,
      file_size = excluded.file_size, entry = excluded.entry`

  await tx.batch([
    ...(charges.length > 0 ? [write] : []),
    ...(changed.pages.length > 0 ? [insertPages(tx, changed.pages)] : []),
    ...(isDurable ? [] : [withoutWaitingForDisk(tx)]),
    tx`commit`,
  ])
}
