import { Webhook } from 'standardwebhooks'
import { expect, test } from 'vitest'
import { DAY, HOUR, MINUTE, SECOND } from '#protocol'
import { DialGuard } from '#server'
import { content } from '#test/keys'
import { testUpload } from '#test/upload'
import { startReceiver } from '../../../../test/support/receiver.ts'
import { webhookWorker } from './webhooks.ts'

const { signal } = new AbortController()

async function setUp(options = {}) {
  const upload = await testUpload({ webhooks: true, ...options })
  const [owner, receiver] = [await upload.join(), await startReceiver()]
  const worker = webhookWorker(upload.deps, upload.deps.webhookGuard)
  /** Moves the clock, and makes the deliveries that are due then. */
  async function deliver(after = 0) {
    upload.clock.advance(after)
    while (await worker.run(signal)) await worker.idle()
  }
  const hook = await owner.run('webhook/add', { url: receiver.url })
  const store = (name) => owner.store(content(), { name })
  const names = (status) => receiver.seen.filter((each) => each.status === status).map(({ event }) => event.name)
  return {
    ...upload,
    owner,
    receiver,
    worker,
    deliver,
    hook,
    store,
    names,
    list: async () => (await owner.run('webhook/list')).items,
  }
}

test('each later event is delivered in order, and a Standard Webhooks library verifies it', async () => {
  const { owner, receiver, hook, deliver, store, names, list, join, logs } = await setUp()
  const car = await store('ä\n"')
  await owner.remove(car)
  await (await join()).store()
  await deliver()
  expect(names(204)).toEqual(['ä\n"', 'ä\n"'])
  const { items } = await owner.run('account/events')
  const verified = receiver.seen.map(({ body, headers }) => new Webhook(hook.secret).verify(body, headers))
  expect(verified).toEqual(items.slice(-2).map((event) => ({ ...event, link: String(car.link) })))
  expect(receiver.seen[0].headers['webhook-id']).toBe(items.at(-2).id)
  expect(await list()).toMatchObject([{ id: hook.id, last: { event: items.at(-1).id, status: 204 }, retrying: 0 }])
  expect(JSON.stringify([await list(), items, logs])).not.toContain(hook.secret.slice(6))
})

test('a failed event holds up no later one, and is retried within a minute at first, and for a day', async () => {
  const { receiver, deliver, store, names, list, clock } = await setUp()
  const times = []
  receiver.answer = ({ name }) => (name === 'bad' && times.push(clock.time) ? 500 : 204)
  await store('bad')
  await store('good')
  await deliver()
  expect(names(204)).toEqual(['good'])
  for (let step = 0; step < 30; step++) await deliver(20 * SECOND)
  expect(times).toHaveLength(31)
  expect(await list()).toMatchObject([
    { retrying: 1, last: { status: 500, error: 'The receiver answered with status 500' } },
  ])
  await deliver(DAY - HOUR)
  await deliver(HOUR)
  await deliver(HOUR)
  expect([times.length, await list()]).toMatchObject([33, [{ retrying: 0 }]])
})

test('while a receiver is down, only so many events are tried, and afterwards it gets them all', async () => {
  const { receiver, deliver, store, names, list } = await setUp({ tuning: { webhookRetries: 2 } })
  receiver.answer = () => 302
  for (const name of 'abcde') await store(name)
  await deliver()
  expect(names(302)).toEqual(['a', 'b'])
  expect((await list())[0].last.error).toMatch(/302, and redirects are not followed/)
  receiver.answer = () => 204
  await deliver(MINUTE)
  expect(names(204).sort()).toEqual([...'abcde'])
  receiver.close()
  await store('f')
  await deliver()
  expect((await list())[0].last).toEqual({
    event: expect.any(String),
    time: expect.any(Number),
    error: 'The connection was refused',
  })
})

test('a receiver that does not answer holds up no other', async () => {
  const { owner, receiver, worker, store } = await setUp()
  const other = await startReceiver()
  receiver.answer = () => new Promise(() => {})
  await owner.run('webhook/add', { url: other.url })
  await store('a')
  await expect
    .poll(async () => (await worker.run(signal)) && [receiver.seen.length, other.seen.length], { timeout: 60_000 })
    .toEqual([1, 1])
  expect(receiver.seen[0].status).toBeUndefined()
  receiver.close()
  await worker.idle()
})

test('a webhook ends with the key that added it, and when it is removed', async () => {
  const { owner, receiver, deliver, join } = await setUp({ tuning: { webhooks: 2 } })
  const [newer, other] = [await join(owner.as), await startReceiver()]
  const { id } = await newer.run('webhook/add', { url: other.url })
  expect(await newer.run('webhook/add', { url: other.url })).toMatchObject({ can: 'error/too-large' })
  await newer.run('account/unlink', { key: owner.did })
  await deliver()
  expect([receiver.seen, other.seen]).toMatchObject([[], [{ event: { type: 'key.unlinked', key: owner.did } }]])
  expect(await (await join()).run('webhook/remove', { id })).toMatchObject({ can: 'error/not-found' })
  await newer.run('webhook/remove', { id })
  await deliver()
  expect([other.seen.length, (await newer.run('webhook/list')).items]).toEqual([1, []])
})

test('a private address is refused, also behind a name, and webhooks are off unless the operator turns them on', async () => {
  const { owner, receiver, hook, deliver, store, list, replica } = await setUp({
    dialGuard: new DialGuard([], (_host, _options, done) => done(null, [{ address: '127.0.0.1', family: 4 }])),
  })
  expect(hook).toMatchObject({ can: 'error/invalid', message: expect.stringMatching(/CARPORT_ALLOW_NETWORKS/) })
  const named = receiver.url.replace('127.0.0.1', 'localhost')
  for (const url of ['file:///hook', 'hook', named.replace('//', '//user:password@'), named + 'a'.repeat(2048)]) {
    expect(await owner.run('webhook/add', { url })).toMatchObject({
      can: 'error/invalid',
      message: expect.stringMatching(/"url"/),
    })
  }
  await owner.run('webhook/add', { url: named })
  await store('a')
  await deliver()
  expect([receiver.seen, await list()]).toMatchObject([
    [],
    [{ last: { error: expect.stringMatching(/localhost is not a public address/) } }],
  ])
  const refusal = await (await replica({ webhooks: false })).user(owner).run('webhook/add', { url: named })
  expect(refusal.message).toMatch(/CARPORT_WEBHOOKS/)
})
