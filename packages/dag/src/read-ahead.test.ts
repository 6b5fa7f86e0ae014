import { expect, test } from 'vitest'
import { readAhead } from './read-ahead.ts'

test('results come in order, and the one that the consumer holds counts against the limit', async () => {
  const log = []
  const read = async (item) => log.push(`read ${item}`) && item
  for await (const item of readAhead([1, 2, 3], read, 2)) log.push(`got ${item}`)
  expect(log).toEqual(['read 1', 'read 2', 'got 1', 'read 3', 'got 2', 'got 3'])
})

test('a failure comes in its turn, and later ones are ignored', async () => {
  const results = readAhead(
    [1, 2, 3],
    (item) => (item > 1 ? Promise.reject(new Error(`no ${item}`)) : Promise.resolve(item)),
    3,
  )
  expect((await results.next()).value).toBe(1)
  await expect(results.next()).rejects.toThrow('no 2')
})
