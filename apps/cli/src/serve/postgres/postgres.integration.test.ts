import { appendFileSync, mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import postgres from 'postgres'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { createLog } from '#server'
import { scratchFolder } from '#test/scratch'
import { type EmbeddedPostgres, runningPostgresUrl, startPostgres } from './index.ts'
import { readPostmaster } from './postmaster.ts'

// Scratch folders have mode 700, so as root this is also the case of a data folder in root's home.
const folder = join(scratchFolder(), 'postgres')
const log = createLog('silent')
let server: EmbeddedPostgres

async function query(text, url = server.url) {
  const sql = postgres(url, { max: 1 })
  return [...(await sql.unsafe(text).finally(() => sql.end()))]
}

beforeAll(async () => {
  mkdirSync(join(folder, 'draft-0badf00d/base'), { recursive: true })
  server = await startPostgres(folder, log)
  await query('create table kept as select 42 as answer')
})
afterAll(() => server.stop())

const show = async (...names) =>
  (await query(`select ${names.map((name) => `current_setting('${name}') as ${name}`)}`))[0]

test('what a killed first start left is cleared away', () => {
  expect(readdirSync(folder).sort()).toEqual(['17', 'password'])
})

test('it is tuned for writes', async () => {
  expect(await show('shared_buffers', 'max_wal_size', 'jit')).toEqual({
    shared_buffers: '256MB',
    max_wal_size: '2GB',
    jit: 'off',
  })
})

test('an operator may tune it, but commits stay durable and only loopback is served', async () => {
  await server.stop()
  appendFileSync(
    join(folder, '17/postgresql.conf'),
    'shared_buffers=32MB\nfsync=off\nsynchronous_commit=off\nlisten_addresses=localhost\n',
  )
  server = await startPostgres(folder, log)
  expect(await show('shared_buffers', 'fsync', 'synchronous_commit', 'listen_addresses')).toEqual({
    shared_buffers: '32MB',
    fsync: 'on',
    synchronous_commit: 'on',
    listen_addresses: '127.0.0.1',
  })
})

test('it takes the password, which no one else can read', async () => {
  const guess = Object.assign(new URL(server.url), { password: 'password' })
  await expect(query('select 1', guess.href)).rejects.toMatchObject({ code: '28P01' })
  expect(statSync(join(folder, 'password')).mode & 0o777).toBe(0o600)
})

test('another process can find it', async () => {
  expect(await runningPostgresUrl(folder)).toBe(server.url)
})

test('it comes back at the same address after it is killed', async () => {
  const { pid } = await readPostmaster(folder)
  process.kill(pid, 'SIGKILL')
  await expect.poll(() => query('select answer from kept')).toEqual([{ answer: 42 }])
  expect((await readPostmaster(folder)).pid).not.toBe(pid)
})

test('a stale pid file that names a stranger neither stops the start nor harms the stranger', async () => {
  await server.stop()
  expect(await runningPostgresUrl(folder)).toBeUndefined()
  writeFileSync(join(folder, '17/postmaster.pid'), `${process.pid}\n${folder}\n0\n5432\n`)
  server = await startPostgres(folder, log)
  expect(await query('select answer from kept')).toEqual([{ answer: 42 }])
})
