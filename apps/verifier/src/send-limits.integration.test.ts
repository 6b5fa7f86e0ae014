import { expect, test } from 'vitest'
import { HOUR, MINUTE } from '#protocol'
import { testVerifier } from '#test/verifier'

test.each([
  [5, 'to one address from one client', (n) => ({ as: `mailto:${n % 2 ? 'A' : '%61'}@example.org` })],
  [30, 'to one address', (n) => ({ client: `192.0.2.${n}` })],
  [100, 'from one client', (n) => ({ as: `mailto:${n}@example.org` })],
])('%i mails an hour %s, however many ask at once on two replicas', async (limit, _, vary) => {
  const first = await testVerifier({ start: false })
  const replicas = [first, await first.replica(false)]
  const results = []
  let next = 0
  const asker = async () => {
    while (next < limit + 15) results.push(await replicas[next++ % 2].ask(vary(next)))
  }
  await Promise.all(Array.from({ length: 16 }, asker))
  const count = (wanted) => results.filter(({ can }) => can === wanted).length
  expect([count('need/confirm'), count('error/rate-limit')]).toEqual([limit, 15])
  expect(await first.sql`select from verifier.outbox`).toHaveLength(limit)
  expect((await first.ask({ as: 'mailto:other@example.org', client: '198.51.100.1' })).can).toBe('need/confirm')
})

test('retryAfter is the seconds until the oldest mail stops counting', async () => {
  const { ask, clock } = await testVerifier({ start: false })
  const began = clock.time
  for (let sent = 0; sent < 5; sent++, clock.time += MINUTE) await ask()
  expect(await ask()).toMatchObject({ can: 'error/rate-limit', retryAfter: 55 * 60 })
  clock.time = began + HOUR
  expect((await ask()).can).toBe('need/confirm')
  expect(await ask()).toMatchObject({ can: 'error/rate-limit', retryAfter: 60 })
})

test('X-Forwarded-For from a stranger does not lift a limit', async () => {
  const { ask } = await testVerifier({ start: false, trustedProxies: [] })
  for (let sent = 0; sent < 5; sent++) await ask({ client: `192.0.2.${sent}` })
  expect((await ask({ client: '192.0.2.99' })).can).toBe('error/rate-limit')
})
