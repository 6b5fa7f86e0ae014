import { expect, onTestFinished, test, vi } from 'vitest'
import { HOUR } from '#protocol'
import { alice } from '#test/keys'
import { answer, outcome, testVerifier } from '#test/verifier'
import { Waiters } from './waiters.ts'

/** Starts a poll, and returns once it waits. */
async function waiting(poll) {
  const wait = vi.spyOn(Waiters.prototype, 'wait')
  const ended = outcome(poll)
  await expect.poll(() => wait.mock.calls).toHaveLength(1)
  wait.mockRestore()
  return { ended }
}

test('a waiting poll learns of a confirmation on another replica', async () => {
  const { begin, replica } = await testVerifier()
  const { link, code, poll } = await begin()
  const { ended } = await waiting((await replica()).at(poll))
  await answer(link, { code })
  expect((await ended).audience).toBe(alice.did())
})

test('a waiting poll learns of the expiry', async () => {
  const { ask, clock } = await testVerifier()
  const { ended } = await waiting((await ask()).poll)
  clock.time += HOUR
  expect(await ended).toMatchObject({ status: 410, state: 'expired' })
})

test('a stop answers waiting polls, and later ones, with 202', async () => {
  const { ask, stop } = await testVerifier()
  const { poll } = await ask()
  const { ended } = await waiting(poll)
  await stop()
  expect(await ended).toEqual({ status: 202, state: 'open' })
  const later = await fetch(poll)
  expect([later.status, later.headers.get('retry-after')]).toEqual([202, '2'])
})

test('a poll waits 25 seconds', async () => {
  vi.useFakeTimers()
  onTestFinished(() => vi.useRealTimers())
  const ended = vi.fn()
  new Waiters().wait('signup', 'a', new AbortController().signal).then(ended)
  await vi.advanceTimersByTimeAsync(24_999)
  expect(ended).not.toHaveBeenCalled()
  await vi.advanceTimersByTimeAsync(1)
  expect(ended).toHaveBeenCalledWith(true)
})

test('waiting is bounded in all and for a client, and one who leaves frees the place', async () => {
  const waiters = new Waiters({ wait: HOUR, total: 2, perClient: 1 })
  const leaving = new AbortController()
  const wait = (client, { signal } = new AbortController()) => waiters.wait('signup', client, signal)
  const first = wait('a', leaving)
  expect(await wait('a')).toBe(false)
  const second = wait('b')
  expect(await wait('c')).toBe(false)
  leaving.abort()
  await first
  const third = wait('a')
  waiters.close()
  expect([await second, await third]).toEqual([true, true])
})
