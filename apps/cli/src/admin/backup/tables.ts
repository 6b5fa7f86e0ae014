// The database, out and in, by COPY: it needs no pg_dump, and any Postgres reads what any other wrote.
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { createGunzip, createGzip } from 'node:zlib'
import { type Connection, type Database, SetupError } from '#server'
import { readChunks, through, writeWhole } from './files.ts'
import { CONTENT_LIST, type Snapshot, type Table, tableFile } from './manifest.ts'

const nameOf = (tx: Connection, { schema, name }: Table) => tx`${tx(schema)}.${tx(name)}`

const CHUNK_BYTES = 256 * 1024

/** COPY gives a chunk for each row, and each write to zlib is a round trip to another thread. */
async function* inLargeChunks(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const held: Uint8Array[] = []
  let bytes = 0
  for await (const chunk of chunks) {
    held.push(chunk)
    bytes += chunk.length
    if (bytes < CHUNK_BYTES) continue
    yield Buffer.concat(held.splice(0))
    bytes = 0
  }
  yield Buffer.concat(held)
}

/** Not `sql.begin`, whose limits suit work that a client waits for. */
async function inTransaction<Out>(
  { sql }: Database,
  mode: string,
  work: (tx: Connection) => Promise<Out>,
): Promise<Out> {
  const tx = await sql.reserve()
  try {
    await tx.unsafe(`begin ${mode}`)
    await tx`select set_config('statement_timeout', '0', true), set_config('idle_in_transaction_session_timeout', '10min', true)`
    const outcome = await work(tx)
    await tx`commit`
    return outcome
  } catch (error) {
    await tx`rollback`.catch(() => {})
    throw error
  } finally {
    tx.release()
  }
}

/** Two backups at once, from any hosts, would delete each other's files. The lock ends however its process does. */
export function asOnlyBackup(database: Database, work: () => Promise<void>): Promise<void> {
  return inTransaction(database, '', async (tx) => {
    const [{ locked }] = await tx<[{ locked: boolean }]>`
      select pg_try_advisory_xact_lock(hashtext('carport backup')) as locked,
        set_config('idle_in_transaction_session_timeout', '0', true)`
    if (!locked) throw new SetupError('Another backup of this database is running.')
    await work()
  })
}

/** From the catalogue, so that a new table is in the backup by itself. */
async function listTables(tx: Connection): Promise<Table[]> {
  const rows = await tx<{ id: number; table: string; parents: string }[]>`
    select c.oid::bigint as id,
      json_build_object('schema', nspname, 'name', relname, 'columns', array(
        select attname from pg_attribute
        where attrelid = c.oid and attnum > 0 and not attisdropped and attgenerated = '' order by attnum))::text as table,
      to_json(array(select confrelid::bigint from pg_constraint where conrelid = c.oid and contype = 'f'))::text as parents
    from pg_class c join pg_namespace n on n.oid = relnamespace
    where nspname in ('upload', 'verifier') and relkind = 'r' and relname <> 'migrations' order by nspname, relname`
  const ordered = new Set<string>()
  function place({ id, table, parents }: (typeof rows)[number]): void {
    const ids = JSON.parse(parents) as number[]
    for (const parent of rows) if (parent.id !== id && ids.includes(parent.id)) place(parent)
    ordered.add(table)
  }
  for (const row of rows) place(row)
  return Array.from(ordered, (table) => JSON.parse(table) as Table)
}

/** Writes every table, and the list of the content that they need, as they stood at one moment. */
export function dumpTables(database: Database, folder: string, onTable: (name: string) => void): Promise<Snapshot> {
  return inTransaction(database, 'isolation level repeatable read read only', async (tx) => {
    const save = (file: string, rows: AsyncIterable<Uint8Array>): Promise<void> =>
      writeWhole(join(folder, file), through(inLargeChunks(rows), createGzip({ level: 1, chunkSize: CHUNK_BYTES })))
    const [migrations] = await tx<[Snapshot['migrations']]>`
      select (select count(*) from upload.migrations) as upload, (select count(*) from verifier.migrations) as verifier`
    const tables = await listTables(tx)
    for (const table of tables) {
      onTable(table.name)
      await save(tableFile(table), await tx`copy ${nameOf(tx, table)} (${tx(table.columns)}) to stdout`.readable())
    }
    // A backup is also taken before an upgrade, of a database that has no projects yet.
    const isPack = tables.some(({ name }) => name === 'project_packs')
      ? tx`exists (select from upload.project_packs where digest = c.digest)`
      : tx`false`
    const needed = tx`
      copy (
        select encode(digest, 'hex'), size, blob, ${isPack} from upload.contents c where holders > 0 or trashed > 0 order by digest)
      to stdout`
    await save(CONTENT_LIST, await needed.readable())
    const sequences = await tx<Snapshot['sequences']>`
      select format('%I.%I', schemaname, sequencename) as name, last_value as value from pg_sequences
      where schemaname in ('upload', 'verifier') and last_value is not null`
    return { migrations, tables, sequences: [...sequences] }
  })
}

/** Replaces all rows, or none. The schemas must have had the snapshot's migrations, and no more. */
export function loadTables(
  database: Database,
  folder: string,
  snapshot: Snapshot,
  onTable: (name: string) => void,
): Promise<void> {
  return inTransaction(database, '', async (tx) => {
    for (const table of snapshot.tables) await tx`truncate ${nameOf(tx, table)} cascade`
    for (const table of snapshot.tables) {
      onTable(table.name)
      const rows = await tx`copy ${nameOf(tx, table)} (${tx(table.columns)}) from stdin`.writable()
      await pipeline(readChunks(join(folder, tableFile(table))), createGunzip(), rows)
      await tx`analyze ${nameOf(tx, table)}`
    }
    for (const { name, value } of snapshot.sequences) await tx`select setval(${name}::text::regclass, ${value})`
  })
}
