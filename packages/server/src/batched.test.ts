import { expect, test } from 'vitest'
import { batched } from './batched.ts'

/** Its runs end only when the test says so. A number weighs itself. */
function held(most, options) {
  const runs = []
  const run = (inputs) => new Promise((resolve) => runs.push({ inputs, end: () => resolve(inputs.map((n) => -n)) }))
  const call = batched(run, (n) => n, most, options)
  async function begun() {
    for (let turn = 0; turn < 10; turn++) await new Promise(setImmediate)
    return runs.map(({ inputs }) => inputs)
  }
  return { runs, call, begun }
}

test('callers that wait share a run up to its weight, and none joins a run that has begun', async () => {
  const { runs, call, begun } = held(10)
  const first = Promise.all([1, 2].map(call))
  await begun()
  for (const weight of [3, 4, 20]) call(weight)
  expect(await begun()).toEqual([[1, 2]])
  runs[0].end()
  expect(await first).toEqual([-1, -2])
  expect(await begun()).toEqual([
    [1, 2],
    [3, 4],
  ])
  runs[1].end()
  expect((await begun())[2]).toEqual([20])
})

test('with overlap, a second run begins once it is full, and a third does not', async () => {
  const { runs, call, begun } = held(5, { overlap: true })
  call(1)
  await begun()
  call(2)
  expect(await begun()).toEqual([[1]])
  const second = call(3)
  await begun()
  call(9)
  expect(await begun()).toEqual([[1], [2, 3]])
  runs[1].end()
  expect(await second).toBe(-3)
  expect(await begun()).toEqual([[1], [2, 3], [9]])
})
