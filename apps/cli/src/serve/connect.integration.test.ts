import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { pipeline } from 'node:stream'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { createLog, toSettings } from '#server'
import { freshDatabaseUrl } from '#test/database'
import { hasPgBouncer } from '#test/needs'
import { query } from '#test/operator'
import { startPgBouncer } from '#test/pgbouncer'
import { prepareDatabase } from './connect.ts'

const direct = await freshDatabaseUrl()

async function open(DATABASE_URL, env = {}) {
  const warnings = []
  const log = createLog('warn', { write: (line) => warnings.push(JSON.parse(line).msg) })
  const settings = toSettings({ DATABASE_URL, ...env })
  const { sql, close } = (await prepareDatabase(settings, settings.database.url, ['verifier'], log))()
  onTestFinished(close)
  return { sql, warnings, prepare: sql.options.prepare }
}

async function pooled(options) {
  const bouncer = await startPgBouncer(direct, options)
  onTestFinished(bouncer.stop)
  return bouncer
}

test("other tools' parameters get one warning, and the server's own still hold", async () => {
  const { sql, warnings } = await open(
    `${direct}?schema=public&connection_limit=1&TimeZone=Asia/Tokyo&max_connections=5`,
  )
  expect(warnings).toEqual(['These parameters of DATABASE_URL are ignored: schema, connection_limit, max_connections.'])
  expect(await sql`show timezone`).toEqual([{ TimeZone: 'Asia/Tokyo' }])
})

test.each(['sslmode=require&supa=x', 'sslmode=no-verify', 'sslaccept=strict'])(
  '?%s never falls back to plain text',
  async (query) => {
    await expect(open(`${direct}?${query}`)).rejects.toThrow('does not support SSL')
  },
)

test('a database that takes no writes is answered with the advice to use the primary', async () => {
  const url = await freshDatabaseUrl()
  await query(url, `alter database ${new URL(url).pathname.slice(1)} set default_transaction_read_only = on`)
  await expect(open(url)).rejects.toThrow('The database takes no writes. Point DATABASE_URL at the primary.')
})

test('connect_timeout outlasts every limit of ours, for a database that wakes on demand', async () => {
  const url = new URL(direct)
  const port = Number(url.port)
  const front = createServer((client) => {
    if (vi.isFakeTimers()) vi.advanceTimersByTime(99_000)
    pipeline(client, connect(port, '127.0.0.1'), client, () => {})
  })
  await once(front.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void front.close())
  url.port = front.address().port
  const { sql } = await open(`${url}?connect_timeout=100`)
  // The driver takes no clock as an option.
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  onTestFinished(() => void vi.useRealTimers())
  expect(await sql`select 1 as one`).toEqual([{ one: 1 }])
})

test.each([
  ['', {}, true],
  ['', { CARPORT_DATABASE_PREPARE: 'false' }, false],
  ['?pgbouncer=true', {}, false],
  ['?pgbouncer=true', { CARPORT_DATABASE_PREPARE: 'true' }, true],
])('Postgres itself%s, with %j, gets prepared statements: %s', async (query, env, prepare) => {
  expect(await open(direct + query, env)).toMatchObject({ prepare })
})

describe.runIf(hasPgBouncer())('behind PgBouncer in transaction mode', () => {
  test('nothing is ever prepared, unless the operator says so', async () => {
    const { url } = await pooled({ connections: 1 })
    const { sql } = await open(`${url}?schema=public`)
    expect(await sql`select name from pg_prepared_statements where name <> ${''}`).toEqual([])
    expect(await open(url, { CARPORT_DATABASE_PREPARE: 'true' })).toMatchObject({ prepare: true })
  })

  test('its certificate is checked as far as was asked', async () => {
    const { url, certificate } = await pooled({ tls: true })
    await expect(open(url)).rejects.toThrow('SSL required')
    await expect(open(url, { PGSSLMODE: 'verify-full' })).rejects.toThrow(/self.signed certificate. Name .*sslrootcert/)
    await open(url, { PGSSLMODE: 'verify-full', PGSSLROOTCERT: certificate })
    await open(`${url}?sslmode=no-verify`)
  })
})
