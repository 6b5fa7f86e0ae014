import {
  type Database,
  type DatabaseOptions,
  describeError,
  type Log,
  migrate,
  openDatabase,
  probeDatabase,
  type Settings,
  SetupError,
  withParameters,
} from '#server'
import { packagePath } from '../package-path.ts'

type App = 'upload' | 'verifier'

/** Seconds. A migration or an operator's command may go through a whole table, and no client waits for it. */
export const LONG_STATEMENT_TIMEOUT = 3600

const ADVICE: [RegExp, string][] = [
  [/^CONNECT_TIMEOUT$/, 'If it takes longer to wake, add ?connect_timeout=30.'],
  [/^42501$/, "An app's role must own its schema or be able to create it; `carport admin` needs both apps' roles."],
  [/SELF_SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER)/, "Name its CA's certificate with ?sslrootcert=FILE."],
]

/** Brings the tables of `apps` up to date, and returns a function that opens pools on the database at `url`. */
export async function prepareDatabase(
  { database: settings }: Pick<Settings, 'database'>,
  url: string,
  apps: App[],
  log: Log,
): Promise<(options?: DatabaseOptions) => Database> {
  const { parameters = {}, connectTimeout, connections } = settings
  async function briefly<T>(
    url: string,
    statementTimeout: number,
    work: (database: Database) => Promise<T>,
  ): Promise<T> {
    const database = openDatabase(url, { connections: 1, statementTimeout, connectTimeout })
    return work(database).finally(database.close)
  }
  try {
    const traits = await briefly(url, 60, (database) => probeDatabase(database, Object.keys(parameters)))
    if (traits.readOnly) throw new SetupError('The database takes no writes. Point DATABASE_URL at the primary.')
    const ignored = Object.keys(parameters).filter((name) => !traits.settings.includes(name))
    if (ignored.length > 0) log.warn(`These parameters of DATABASE_URL are ignored: ${ignored.join(', ')}.`)
    const known = Object.entries(parameters).filter(([name]) => !ignored.includes(name))
    const complete = withParameters(url, Object.fromEntries(known))

    await briefly(complete, LONG_STATEMENT_TIMEOUT, async (database) => {
      for (const app of apps) await migrate(database, app, packagePath(`drizzle/${app}`))
    })
    const prepare = settings.prepare ?? traits.direct
    if (!prepare && settings.prepare === undefined) {
      log.info('DATABASE_URL leads to a pooler or to several hosts, so prepared statements are off')
    }
    return (options) => openDatabase(complete, { prepare, connections, connectTimeout, ...options })
  } catch (error) {
    if (error instanceof SetupError) throw error
    const { message, code = '' } = describeError(error)
    if (!settings.url) throw new SetupError(`The embedded database cannot be used: ${message || code}`)
    const advice = ADVICE.find(([pattern]) => pattern.test(code))?.[1]
    throw new SetupError(
      `The database of DATABASE_URL cannot be used: ${message || code}${advice ? `. ${advice}` : ''}`,
    )
  }
}
