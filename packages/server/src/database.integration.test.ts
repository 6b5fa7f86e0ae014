import { randomInt } from 'node:crypto'
import { test } from 'vitest'
import { freshDatabaseUrl } from '#test/database'
import { query } from '#test/operator'
import { startRelay } from '../../../test/faults/relay.ts'
import { openDatabase } from './database.ts'

const url = await freshDatabaseUrl()

const byHand = (database, work) => database.sql.begin((tx) => work((text) => tx.unsafe(text)))
const byDrizzle = (database, work) => database.orm.transaction((tx) => work((text) => tx.execute(text)))
const stall = () => new Promise(() => {})

test.concurrent.for([
  ['between statements', (database, lock) => byHand(database, (run) => run(lock).then(stall))],
  ['between statements of drizzle', (database, lock) => byDrizzle(database, (run) => run(lock).then(stall))],
  [
    'between the description of a statement and its values',
    (database, lock, line) =>
      database.sql.begin(async (tx) => {
        await tx.unsafe(lock)
        line.hangAt('a value')
        await tx`select ${'a value'}::text`
      }),
  ],
])('a replica that is cut off %s gives its locks back', async ([, transact], { expect, onTestFinished }) => {
  const [line, id] = [await startRelay(url), randomInt(2 ** 31)]
  const database = openDatabase(line.url, { statementTimeout: 8, connectTimeout: 60 })
  onTestFinished(() => line.stop().then(database.close))
  const holders = () => query(url, `select from pg_locks where locktype = 'advisory' and objid = ${id}`)
  transact(database, `select pg_advisory_xact_lock(${id})`, line).catch(() => {})

  await expect.poll(holders).toHaveLength(1)
  line.hang()
  await expect.poll(holders, { timeout: 90_000, interval: 500 }).toHaveLength(0)
})
