import { PassThrough } from 'node:stream'
import { Hono } from 'hono'
import { expect, onTestFinished, test, vi } from 'vitest'
import { SECOND } from '#protocol'
import { MemoryPool } from '../limits/memory.ts'
import { readBody } from './body.ts'

const KiB = 1024
const MiB = 1024 * KiB

/** A request whose body the test writes. */
function reading(limit, { headers = {}, memory = undefined } = {}) {
  const incoming = Object.assign(new PassThrough(), { headers })
  const app = new Hono()
    .post('/', async (c) => c.json({ text: Buffer.from(await readBody(c, limit, memory)).toString() }))
    .onError((error, c) => c.json({ code: error.code, message: error.message }))
  const answer = app.request('/', { method: 'POST' }, { incoming }).then(async (response) => {
    return { ...(await response.json()), closes: response.headers.get('connection') === 'close' }
  })
  return { incoming, answer }
}

function fakeTime() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] })
  onTestFinished(() => vi.useRealTimers())
}

test.each([[[]], [['abcdef']], [['ab', 'cd', 'ef']]])('a body up to the limit is read whole: %j', async (chunks) => {
  const { incoming, answer } = reading(6)
  for (const chunk of chunks) incoming.write(chunk)
  incoming.end()
  expect(await answer).toEqual({ text: chunks.join(''), closes: false })
})

test('a body a little too large is drained, so that the refusal arrives', async () => {
  const { incoming, answer } = reading(6)
  incoming.end('abcdefg')
  expect(await answer).toMatchObject({ code: 'too-large', closes: false })
})

test('a body far too large is not read to its end', async () => {
  const { incoming, answer } = reading(6)
  for (let sent = 0; sent < 8; sent++) incoming.write(Buffer.alloc(MiB))
  expect(await answer).toMatchObject({ code: 'too-large', closes: true })
  expect(incoming.isPaused()).toBe(true)
})

test('of a body that is declared too large, nothing is kept', async () => {
  const memory = { take: vi.fn() }
  const { incoming, answer } = reading(6, { headers: { 'content-length': '7' }, memory })
  incoming.write('abc')
  incoming.end('defg')
  expect(await answer).toMatchObject({ code: 'too-large' })
  expect(memory.take).not.toHaveBeenCalled()
})

test('a body that comes a byte at a time pays for its chunks', async () => {
  const { incoming, answer } = reading(MiB, { memory: new MemoryPool(64 * KiB).budget('a') })
  for (let sent = 0; sent < 1000; sent++) incoming.write('a')
  incoming.end()
  expect(await answer).toMatchObject({ code: 'unavailable' })
})

test('a connection that breaks is no body', async () => {
  const { incoming, answer } = reading(6)
  incoming.write('abc')
  incoming.destroy(new Error('reset'))
  expect(await answer).toMatchObject({ code: 'malformed', message: expect.stringContaining('ended before') })
})

test.each([
  ['a slow line is served', 20 * KiB, { closes: false }],
  ['a trickle is cut off', KiB, { code: 'malformed', closes: true }],
])('%s', async (_, bytesPerSecond, expected) => {
  fakeTime()
  const { incoming, answer } = reading(8 * MiB)
  for (let second = 0; second < 60; second++) {
    incoming.write(Buffer.alloc(bytesPerSecond, 'a'))
    await vi.advanceTimersByTimeAsync(SECOND)
  }
  incoming.end()
  expect(await answer).toMatchObject(expected)
})

test('bytes that came quickly buy no time to stall in', async () => {
  fakeTime()
  const { incoming, answer } = reading(8 * MiB)
  incoming.write(Buffer.alloc(7 * MiB))
  await vi.advanceTimersByTimeAsync(21 * SECOND)
  incoming.end()
  expect((await answer).message).toContain('too slowly')
})
