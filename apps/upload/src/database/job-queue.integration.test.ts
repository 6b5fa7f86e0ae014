import { expect, test } from 'vitest'
import { MINUTE, SECOND } from '#protocol'
import { testUpload } from '#test/upload'
import { cancel, enqueue, queueWorker } from './job-queue.ts'

const { signal } = new AbortController()

async function setUp(run) {
  const { deps, sql, clock } = await testUpload()
  const replica = () => queueWorker(deps, { kind: 'test', concurrency: 3, tenantConcurrency: 1, run })
  const worker = replica()
  const add = (key, tenant = key) => enqueue(sql, [{ kind: 'test', key, tenant, payload: { key }, due: deps.now() }])
  const drain = async () => {
    while (await worker.run(signal));
  }
  return { sql, clock, worker, replica, add, drain, keys: async () => (await sql`select key from upload.jobs`).length }
}

test('a job runs once with its payload, however often it was enqueued, and not after it was cancelled', async () => {
  const seen = []
  const { sql, add, drain, keys } = await setUp(async ({ payload }) => void seen.push(payload))
  for (const key of ['a', 'a', 'b']) await add(key)
  await cancel(sql, 'test', 'b')
  await drain()
  expect([seen, await keys()]).toEqual([[{ key: 'a' }], 0])
})

test('a job that fails is retried after a pause that doubles', async () => {
  const seen = []
  const { add, drain, clock } = await setUp(async ({ failures }) => {
    if (seen.push(failures) < 3) throw new Error('down')
  })
  await add('a')
  for (const expected of [[0], [0, 1], [0, 1], [0, 1, 2], [0, 1, 2]]) {
    await drain()
    expect(seen).toEqual(expected)
    clock.advance(SECOND)
  }
})

test('a job that is enqueued while it runs runs once more', async () => {
  let runs = 0
  const { add, drain } = await setUp(async () => void (++runs === 1 && (await add('a'))))
  await add('a')
  await drain()
  expect(runs).toBe(2)
})

test('a slow tenant holds up no other, and another replica takes over a job whose lease has ended', async () => {
  const [seen, finish] = [[], []]
  const { add, worker, replica, clock } = await setUp(({ key }) => {
    seen.push(key)
    return new Promise((resolve) => finish.push(resolve))
  })
  for (const [key, tenant] of ['1x', '2x', '3y']) {
    await add(key, tenant)
    clock.advance(1)
  }
  await worker.run(signal)
  await worker.run(signal)
  expect(seen).toEqual(['1', '3'])

  clock.advance(MINUTE)
  const other = replica()
  await other.run(signal)
  await other.run(signal)
  expect(seen).toEqual(['1', '3', '2', '3'])
  for (const resolve of finish) resolve()
  await Promise.all([worker.idle(), other.idle()])
})
