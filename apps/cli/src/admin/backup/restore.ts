// `carport admin restore`. The database is filled last and at once, so one that is cut off can be run again.
import { readFile } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { type Database, migrate, SetupError } from '#server'
import { adminDeps, isEmpty, settleRestore } from '#upload/admin'
import { packagePath } from '../../package-path.ts'
import { LONG_STATEMENT_TIMEOUT, prepareDatabase } from '../../serve/connect.ts'
import { postgresFolder } from '../../serve/database.ts'
import { readServiceKeys } from '../../serve/keys.ts'
import { importKeys, KEY_FILES } from '../../serve/keys-transfer.ts'
import { tryLock } from '../../serve/lock.ts'
import { startPostgres } from '../../serve/postgres/index.ts'
import { openStore } from '../../serve/store.ts'
import { formatSize, formatTime, plural } from '../../user/format.ts'
import type { Action, Context } from '../run.ts'
import { reportDamage, restoreContent } from './content.ts'
import { hashOf, readChunks } from './files.ts'
import { type Manifest, readManifest, SCHEMAS, snapshotFolder } from './manifest.ts'
import { loadTables } from './tables.ts'

const NOT_EMPTY = 'A restore needs an empty installation: name another CARPORT_DATA_DIR or DATABASE_URL.'

async function checkSnapshot(snapshot: string, { files }: Manifest): Promise<void> {
  const damaged: string[] = []
  for (const [file, digest] of Object.entries(files)) {
    const path = join(snapshot, file)
    if ((await hashOf(readChunks(path)).catch(() => undefined)) !== digest) damaged.push(path)
  }
  if (damaged.length > 0)
    throw new SetupError(`Nothing was restored, as these are damaged or missing: ${damaged.join(', ')}.`)
}

async function fill(
  { settings, terminal, log }: Context,
  database: Database,
  folder: string,
  manifest: Manifest,
): Promise<void> {
  const deps = adminDeps(database, settings)
  if (!(await isEmpty(deps))) throw new SetupError(`This installation has accounts or content. ${NOT_EMPTY}`)
  const snapshot = snapshotFolder(folder, manifest.snapshot)
  const migrations = (schema: string): string => packagePath(`drizzle/${schema}`)
  // The rows go into the tables of their own release, and are migrated from there.
  for (const schema of SCHEMAS) await migrate(database, schema, migrations(schema), manifest.migrations[schema])

  const texts = new Map<string, string>()
  for (const file of KEY_FILES)
    if (file in manifest.files) texts.set(file, (await readFile(join(snapshot, file), 'utf8')).trim())
  const aside = await importKeys(settings, texts)
  if (aside) terminal.note(`The keys that were here are now in ${aside}.`)

  const store = await openStore(settings, await readServiceKeys(settings), log)
  const lost: string[] = []
  const transfer = await restoreContent({ folder, snapshot, store, terminal }, manifest, lost).finally(() =>
    store.close(),
  )
  terminal.note('Restoring the database.')
  await loadTables(database, snapshot, manifest, (table) => terminal.status(() => `Table ${table}`))
  for (const schema of SCHEMAS) await migrate(database, schema, migrations(schema))
  await settleRestore(deps, manifest.gone, lost)

  const { created, service } = manifest
  terminal.print(
    { folder, created, service, ...transfer },
    `Restored the backup of ${formatTime(created)}: the keys, the database and ${plural(transfer.cars, 'CAR')} (${formatSize(transfer.bytes)}).`,
  )
  terminal.note(
    'All that was done since then is undone: revocations, unlinks, blocks, removals, the ending of share links, making content private, and a rotation of the key. Repeat yours, and tell your users.',
  )
  reportDamage(terminal, transfer)
}

export const restore: Action = async (context, [typed = '']) => {
  const { settings, log } = context
  const folder = resolve(typed)
  const manifest = await readManifest(folder)
  if (!manifest) throw new SetupError(`${folder} holds no complete backup.`)
  await checkSnapshot(snapshotFolder(folder, manifest.snapshot), manifest)

  async function into(url: string): Promise<void> {
    const database = (await prepareDatabase(settings, url, [...SCHEMAS], log))({
      statementTimeout: LONG_STATEMENT_TIMEOUT,
      prepare: false,
    })
    await fill(context, database, folder, manifest as Manifest).finally(database.close)
  }
  const lock = await tryLock(settings.dataDir)
  if (!('release' in lock)) throw new SetupError(`Carport is running on ${settings.dataDir}. ${NOT_EMPTY}`)
  try {
    if (settings.database.url) return await into(settings.database.url)
    const postgres = await startPostgres(postgresFolder(settings), log, { binaries: settings.database.binaries })
    await into(postgres.url).finally(postgres.stop)
  } finally {
    await lock.release()
  }
}
