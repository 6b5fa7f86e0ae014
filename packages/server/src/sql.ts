// Helpers for hand-written SQL.
import type postgres from 'postgres'
import type { Connection, Database, Sql, Transaction } from './database.ts'
import { errorCode } from './setup-error.ts'

/** Anything that runs statements: the pool, a reserved connection or a transaction. */
export type Queryable = Sql | Connection | Transaction

/** A statement that has not been sent yet, or part of one. */
export type Fragment = postgres.PendingQuery<postgres.Row[]>

/** An array literal of hex strings, UUIDs, DIDs, CIDs or numbers, which hold nothing that would need quoting. */
export const listOf = (items: Iterable<string | number>): string => `{${[...items].join()}}`

/**
 * Ends a subquery, and makes Postgres run it as one index lookup for each outer row. Without this fence the planner may
 * turn it into a join that scans the whole table, and keep that plan after the table has grown.
 */
export const perRow = (sql: Queryable) => sql`offset 0`

/** For the start of a transaction. A plan made while a table was small must not go on scanning it once it is large. */
export const byIndex = (sql: Queryable) => sql`
  select set_config('enable_seqscan', 'off', true), set_config('enable_hashjoin', 'off', true),
    set_config('enable_mergejoin', 'off', true), set_config('enable_bitmapscan', 'off', true),
    set_config('jit', 'off', true), set_config('plan_cache_mode', 'force_generic_plan', true)`

/** Unique violation, serialization failure and deadlock: a concurrent transaction came first. */
const CONFLICTS = new Set(['23505', '40001', '40P01'])
const ATTEMPTS = 5

/**
 * Runs `work` on a connection of its own, and again if it conflicts with a concurrent transaction. `work` sends its own
 * `begin` and `commit`, so that they can travel with its reads and writes, which halves the round trips.
 */
export async function retryTransaction<Out>({ sql }: Database, work: (tx: Connection) => Promise<Out>): Promise<Out> {
  for (let attempt = 1; ; attempt++) {
    const tx = await sql.reserve()
    try {
      return await work(tx)
    } catch (error) {
      // If this fails too, the connection is lost, and the transaction with it.
      await tx`rollback`.catch(() => {})
      if (attempt === ATTEMPTS || !CONFLICTS.has(errorCode(error) ?? '')) throw error
    } finally {
      tx.release()
    }
  }
}
