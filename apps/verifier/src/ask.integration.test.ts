import { expect, test } from 'vitest'
import { HOUR, MINUTE } from '#protocol'
import { bob } from '#test/keys'
import { answer, otherThan, outcome, testVerifier } from '#test/verifier'

test('asking again sends a new mail; the requests share one code, one outcome and one return UCAN', async () => {
  const { begin, service, drained } = await testVerifier()
  const [first, second] = [await begin(), await begin()]
  expect(second.code).toBe(first.code)
  expect(second.link).not.toBe(first.link)
  const confirmed = await Promise.all([first, second, first].map(({ link, code }) => answer(link, { code })))
  expect(confirmed.map(({ status }) => status)).toEqual([200, 200, 200])
  const returned = await outcome(first.poll)
  expect((await outcome(second.poll)).identity).toBe(returned.identity)
  await drained()
  expect(service.received.map(({ identity }) => identity)).toEqual([returned.identity])
})

test('another key, or another address, shares nothing', async () => {
  const { begin, sql } = await testVerifier()
  const mine = await begin()
  await begin({ key: bob })
  await begin({ as: 'mailto:alice+b@example.org' })
  await answer(mine.link, { code: mine.code })
  const states = await sql`select state from verifier.signups order by state`
  expect(states.map(({ state }) => state)).toEqual(['confirmed', 'open', 'open'])
})

test('asking again does not reset the count of wrong codes', async () => {
  const { begin } = await testVerifier()
  const first = await begin()
  for (let guess = 0; guess < 4; guess++) await answer(first.link, { code: otherThan(first.code) })
  const second = await begin()
  await answer(second.link, { code: otherThan(first.code) })
  for (const { poll } of [first, second]) expect(await outcome(poll)).toMatchObject({ state: 'denied' })
})

test('the return UCAN holds the claim that lasts longest', async () => {
  const { send, claim, mail, clock } = await testVerifier()
  const long = await claim()
  const [{ code }] = await send(long)
  const { link } = await mail()
  const [{ poll }] = await send(await claim({ expires: clock.time + 6 * MINUTE }))
  clock.time += 30 * MINUTE
  await answer(link, { code })
  expect((await outcome(poll)).attached[0].identity).toBe(long.identity)
})

test('a claim may be sent again while open, but once confirmed it sends no mail and learns no later code', async () => {
  const { send, claim, mail, ask } = await testVerifier()
  const ucan = await claim()
  const [{ code }] = await send(ucan)
  expect(await send(ucan)).toMatchObject([{ can: 'need/confirm', code }])
  await answer((await mail(2)).link, { code })
  expect(await send(ucan)).toMatchObject([{ can: 'error/replayed' }])
  expect((await ask()).can).toBe('need/confirm')
  expect(await send(ucan)).toMatchObject([{ can: 'error/replayed' }])
})

test.each([
  ['denied', ({ link }) => answer(link, { deny: '' })],
  ['expired', ({ clock }) => Object.assign(clock, { time: clock.time + HOUR })],
])('once %s, the very same claim can ask again, as a client without nonces would', async (state, end) => {
  const { send, claim, mail, clock } = await testVerifier()
  const ucan = await claim({ expires: null })
  const [first] = await send(ucan)
  await end({ clock, link: (await mail()).link })
  const [{ code, poll }] = await send(ucan)
  expect((await answer((await mail(2)).link, { code })).status).toBe(200)
  expect((await outcome(poll)).attached[0].identity).toBe(ucan.identity)
  expect(await outcome(first.poll)).toMatchObject({ state })
})
