import { drizzle, type PostgresJsDatabase } from 'drizzle-orm/postgres-js'
import postgres from 'postgres'

export type Sql = postgres.Sql
export type Transaction = postgres.TransactionSql
export type Connection = postgres.ReservedSql

export interface Database {
  /** Typed queries. */
  orm: PostgresJsDatabase
  /** Hand-written statements on the same pool. */
  sql: Sql
  close(): Promise<void>
}

export interface DatabaseOptions {
  /** Named prepared statements are faster, but a pooler in transaction mode loses them. */
  prepare?: boolean
  connections?: number
  /** Seconds for one statement. The default suits work that a client waits for. */
  statementTimeout?: number
  /** Seconds. 0 is no limit. */
  connectTimeout?: number
}

const STATEMENT_TIMEOUT = 15
const CONNECT_TIMEOUT = 3

export function openDatabase(url: string, options: DatabaseOptions = {}): Database {
  const { prepare = false, connections = 10 } = options
  const { statementTimeout = STATEMENT_TIMEOUT, connectTimeout = CONNECT_TIMEOUT } = options
  // The driver's other limits run while it connects, and must not cut a longer wait short.
  const afterConnecting = (seconds: number): number =>
    connectTimeout === 0 ? 0 : seconds + Math.max(0, connectTimeout - CONNECT_TIMEOUT)
  const sql = postgres(url, {
    prepare,
    max: connections,
    // PgBouncer reassigns the server connection when a statement ends, even if a pipelined one is still in flight.
    ...(!prepare && { max_pipeline: 1 }),
    // An outage must become an error that clients can retry, not a growing queue.
    connect_timeout: connectTimeout,
    queue_timeout: afterConnecting(5),
    query_timeout: afterConnecting(statementTimeout),
    cancel_timeout: 2,
    backoff: () => 0.2,
    onnotice: () => {},
    connection: { application_name: 'carport' },
    // Sizes and times in milliseconds are int8, and all fit a double.
    types: { int8: { to: 20, from: [20], serialize: String, parse: Number } },
  }) as unknown as Sql
  boundTransactions(sql, 2 * statementTimeout)
  return { sql, orm: drizzle(sql), close: () => sql.end({ timeout: 2 }) }
}

type Work = (tx: Transaction) => unknown

/**
 * Sets timeouts at the start of a transaction, since PgBouncer refuses them as connection settings. Without them, a
 * replica that loses its network keeps its locks until TCP gives up, which takes hours. The idle timeout does not run
 * between a statement's Describe and Execute, so Postgres 17 also gets a transaction timeout, and older ones keepalives.
 */
export function limitTransaction(
  tx: Transaction | Connection,
  seconds = 2 * STATEMENT_TIMEOUT,
): postgres.PendingQuery<[]> {
  return tx.unsafe<[]>(
    `select set_config('idle_in_transaction_session_timeout', '10s', true),
      case when current_setting('transaction_timeout', true) is not null
        then set_config('transaction_timeout', '${seconds}s', true)
        else set_config('tcp_keepalives_idle', '10', true) || set_config('tcp_keepalives_interval', '5', true)
          || set_config('tcp_keepalives_count', '4', true) || set_config('tcp_user_timeout', '30000', true) end`,
    [],
    { prepare: true, simple: false },
  )
}

/** Makes `sql.begin`, and so drizzle's transactions too, start with those limits. */
function boundTransactions(sql: Sql, seconds: number): void {
  const begin = sql.begin as (mode: string, work: Work) => Promise<unknown>
  sql.begin = ((...args: [Work] | [string, Work]) => {
    const [mode, work] = args.length === 1 ? ['', args[0]] : args
    return begin(mode, (tx) => limitTransaction(tx, seconds).then(() => work(tx)))
  }) as Sql['begin']
}

export async function isReachable({ sql }: Database): Promise<boolean> {
  return sql`select 1`.signal(AbortSignal.timeout(2000)).then(
    () => true,
    () => false,
  )
}
