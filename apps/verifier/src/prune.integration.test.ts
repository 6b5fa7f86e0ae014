import { expect, test } from 'vitest'
import { DAY, HOUR } from '#protocol'
import { answer, outcome, testVerifier } from '#test/verifier'
import { prune } from './prune.ts'

test('requests are forgotten a day after they expire, a batch at a time; a claim only once it has expired', async () => {
  const { ask, send, claim, database, sql, clock, mail, drained } = await testVerifier()
  const count = async (table) => (await sql`select from verifier.${sql(table)}`).length
  const counts = () => Promise.all(['requests', 'links', 'signups', 'claims'].map(count))
  const lasting = await claim({ expires: null })
  const [{ poll, code }] = await send(lasting)
  await answer((await mail()).link, { code })
  const brief = await ask()
  await answer((await mail(2)).link, { code: brief.code })
  for (const name of 'abc') await ask({ as: `mailto:${name}@example.org` })
  await drained()

  clock.time += HOUR + DAY
  expect(await prune(database.orm, clock.time, 2)).toBe(false)
  expect(await counts()).toEqual([5, 5, 5, 2])
  clock.time += 2 * HOUR
  expect(await prune(database.orm, clock.time, 2)).toBe(true)
  expect(await counts()).toEqual([3, 3, 5, 2])
  while (await prune(database.orm, clock.time, 2));
  expect(await counts()).toEqual([0, 0, 0, 1])
  expect(await outcome(poll)).toMatchObject({ status: 410, state: 'expired' })
  expect(await send(lasting)).toMatchObject([{ can: 'error/replayed' }])
})
