import { expect, onTestFinished, test, vi } from 'vitest'
import { HOUR } from '#protocol'
import { alice } from '#test/keys'
import { answer, outcome, testVerifier } from '#test/verifier'
import { POLL_TIMEOUT, Waiters } from './waiters.ts'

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
  new Waiters()
    .wait({ request: 'id', until: () => false, timeout: POLL_TIMEOUT }, 'a', new AbortController().signal)
    .then(ended)
  await vi.advanceTimersByTimeAsync(24_999)
  expect(ended).not.toHaveBeenCalled()
  await vi.advanceTimersByTimeAsync(1)
  expect(ended).toHaveBeenCalledWith(true)
})

test('waiting is bounded in all and for a client, and one who leaves frees the place', async () => {
  const waiters = new Waiters({ total: 2, perClient: 1 })
  const leaving = new AbortController()
  const wait = (client, { signal } = new AbortController()) =>
    waiters.wait({ request: 'id', until: () => false, timeout: HOUR }, client, signal)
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

test('a poll that asks about the mail learns that it is delayed, and then that it was sent', async () => {
  const { ask, smtp, failed } = await testVerifier()
  smtp.refuse = { recipient: 451 }
  const { poll } = await ask()
  expect(await outcome(`${poll}?mail=queued`)).toEqual({ status: 202, state: 'open', mail: 'delayed' })
  await failed(1, () => Object.assign(smtp, { refuse: {} }))
  expect(await outcome(`${poll}?mail=delayed`)).toEqual({ status: 202, state: 'open', mail: 'sent' })
})

test('a mail server that hangs counts as a delay after ten seconds', async () => {
  const { begin, smtp, clock } = await testVerifier()
  smtp.hang = true
  const { poll } = await begin()
  expect((await outcome(`${poll}?mail=sent`)).mail).toBe('queued')
  clock.time += 10_000
  expect((await outcome(`${poll}?mail=queued`)).mail).toBe('delayed')
})

test('cancelling ends every link of the request, unless it has been confirmed', async () => {
  const { begin } = await testVerifier()
  const cancel = async ({ poll }) => (await fetch(poll, { method: 'DELETE' })).status
  const [first, second] = [await begin(), await begin()]
  expect([await cancel(second), await cancel(second)]).toEqual([204, 204])
  expect((await answer(first.link, { code: first.code })).status).toBe(410)
  expect(await outcome(first.poll)).toMatchObject({ status: 410, state: 'denied' })
  const third = await begin()
  await answer(third.link, { code: third.code })
  expect(await cancel(third)).toBe(409)
})
