import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { type Database, type Log, type Settings, SetupError } from '#server'
import { LONG_STATEMENT_TIMEOUT, prepareDatabase } from './connect.ts'
import { tryLock } from './lock.ts'
import { runningPostgresUrl, startPostgres } from './postgres/index.ts'

export const postgresFolder = ({ dataDir }: Settings): string => join(dataDir, 'postgres')

/**
 * Lends `work` the database, for a command that runs beside the service or without it. That is DATABASE_URL's, or the
 * embedded one of a running stack, or else the embedded one, started for as long as the work takes.
 */
export async function withDatabase<T>(
  settings: Settings,
  log: Log,
  work: (database: Database) => Promise<T>,
): Promise<T> {
  async function workOn(url: string): Promise<T> {
    const openPool = await prepareDatabase(settings, url, ['upload', 'verifier'], log)
    const database = openPool({ statementTimeout: LONG_STATEMENT_TIMEOUT })
    return work(database).finally(database.close)
  }
  if (settings.database.url) return workOn(settings.database.url)

  const folder = postgresFolder(settings)
  if (!existsSync(folder)) {
    throw new SetupError(`There is no database in ${settings.dataDir}. Set CARPORT_DATA_DIR or DATABASE_URL.`)
  }
  for (const deadline = Date.now() + 30_000; Date.now() < deadline; await sleep(100 + Math.random() * 100)) {
    const lock = await tryLock(settings.dataDir)
    if ('release' in lock) {
      return startPostgres(folder, log, { binaries: settings.database.binaries })
        .then((postgres) => workOn(postgres.url).finally(postgres.stop))
        .finally(lock.release)
    }
    const url = await runningPostgresUrl(folder)
    if (url) return workOn(url)
  }
  throw new SetupError(`Carport runs on ${settings.dataDir}, but its embedded database does not. Set DATABASE_URL.`)
}
