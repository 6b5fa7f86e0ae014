import { expect, test } from 'vitest'
import { testUpload } from '../../../../test/support/upload.ts'
import { recordEvents } from './events.ts'

test('a transaction that began later cannot commit an event before an earlier one is visible', async () => {
  const { sql, clock } = await testUpload()
  const event = (name) => ({ account: '00000000-0000-4000-8000-000000000001', type: 'item.added', by: 'service', name })
  const names = async () =>
    (await sql`select details->>'name' as name from upload.events order by seq`).map(({ name }) => name)
  let second: Promise<unknown>
  await sql.begin(async (tx) => {
    await recordEvents(tx, clock.time, event('a'), event('b'))
    // Its replica's clock is behind.
    second = recordEvents(sql, clock.time - 5000, event('c')).execute()
    await expect
      .poll(() => sql`select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`, {
        timeout: 20_000,
      })
      .toHaveLength(1)
    expect(await names()).toEqual([])
  })
  await second
  expect(await names()).toEqual(['a', 'b', 'c'])
})
