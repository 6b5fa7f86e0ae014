import { setImmediate } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { HeavyWork, inTurns } from './heavy-work.ts'

const NEVER = 600_000

test('heavy work waits for light requests', async () => {
  const [heavy, steps] = [new HeavyWork({ maxYield: NEVER, maxTurn: NEVER }), []]
  const ends = [heavy.beginLight(), heavy.beginLight()]
  const work = heavy.run('a', 'x', async () => steps.push('heavy'))
  for (const end of [ends[0], ends[0], ends[1]]) {
    for (let turn = 0; turn < 5; turn++) await setImmediate()
    steps.push('light')
    end()
  }
  await work
  expect(steps).toEqual(['light', 'light', 'light', 'heavy'])
})

test('neither a light request nor a turn that never ends stops heavy work', async () => {
  const heavy = new HeavyWork({ maxYield: 0, maxTurn: 0 })
  heavy.beginLight()
  void heavy.run('a', 'x', () => new Promise(() => {}))
  expect(await heavy.run('a', 'x', async () => 'ran')).toBe('ran')
})

test('a client or an owner with work under way holds up only its own', async () => {
  const [heavy, ran] = [new HeavyWork({ maxYield: NEVER, maxTurn: NEVER }), []]
  let finish: () => void
  const blocker = new Promise<void>((resolve) => {
    finish = resolve
  })
  const first = heavy.run('a', 'x', () => blocker)
  const [sameClient, sameOwner, other] = ['ay', 'bx', 'cz'].map(([client, owner]) =>
    heavy.run(client, owner, async () => ran.push(client + owner)),
  )
  await other
  expect(ran).toEqual(['cz'])
  finish()
  await Promise.all([first, sameClient, sameOwner])
})

test('items that were made before an error come before it', async () => {
  async function* items() {
    yield* [1, 2]
    throw new Error('broken')
  }
  const given = []
  const reading = async () => {
    for await (const item of inTurns((work) => work(), items())) given.push(item)
  }
  await expect(reading()).rejects.toThrow('broken')
  expect(given).toEqual([1, 2])
})
