import fc from 'fast-check'
import { expect, test } from 'vitest'
import { DAY, HOUR } from '#protocol'
import { contentWith, randomBlocks, statusIn, testIndex } from '#test/blocks'
import { put } from '#test/upload'

/** A quota of 100 blocks. */
const quota = 100 * 1024
const carOf = (count) => contentWith(...randomBlocks(count))
const unopenable = async (user, car) => (await user.get(car)).unopenable
const restore = (user, { link }) => user.run('account/restore', { link })

test('an account may index one block per KiB, and a CAR past it is stored but not served', async () => {
  const { join, status, rows, download } = await testIndex({ quota })
  const alice = await join()
  const [most, tooMany, last] = [carOf(99), carOf(2), carOf(1)]
  for (const car of [most, tooMany, last]) await alice.store(car)
  expect(await Promise.all([most, tooMany, last].map((car) => status(car.blocks[0])))).toEqual([
    'served',
    'missing',
    'served',
  ])
  expect(await alice.get(tooMany)).toMatchObject({ unopenable: 'too-many-blocks', root: tooMany.blocks[0].cid })
  expect((await download(tooMany)).status).toBe(200)
  expect(await rows()).toBe(100)
})

test('each holding is charged, and only charged ones are served', async () => {
  const { join, status, runJobs, index, holdingOf } = await testIndex({ quota })
  const [alice, bob] = [await join(), await join()]
  const shared = await alice.store(carOf(60))
  await bob.store(carOf(60))
  await bob.store(shared)
  expect(await unopenable(bob, shared)).toBe('too-many-blocks')
  expect(await statusIn(index.sources.ofCar(await holdingOf(bob, shared)), shared.blocks[0])).toBe('missing')
  await alice.remove(shared)
  expect(await status(shared.blocks[0])).toBe('missing')
  await runJobs()
  expect(await status(shared.blocks[0])).toBe('missing')
})

test('what an Add of stored content holds stays served when its uploader removes it', async () => {
  const { join, status, runJobs, clock, rows } = await testIndex({ quota })
  const [alice, bob] = [await join(), await join()]
  const shared = await alice.store(carOf(60))
  expect(await bob.add(shared)).toMatchObject({ can: 'ok/add' })
  await alice.remove(shared)
  expect(await status(shared.blocks[5])).toBe('served')
  const next = await alice.store(carOf(100))
  clock.advance(HOUR)
  await runJobs()
  expect([await status(shared.blocks[5]), await status(next.blocks[99]), await rows()]).toEqual([
    'served',
    'served',
    160,
  ])
})

test('a Remove frees its blocks for the very next upload, and adding and removing does not grow the table', async () => {
  const { join, status, rows } = await testIndex({ quota })
  const alice = await join()
  for (let round = 0; round < 4; round++) {
    const car = await alice.store(carOf(70))
    expect([await status(car.blocks[69]), await rows()]).toEqual(['served', 70])
    await alice.remove(car)
  }
})

test('a CAR that did not fit opens by itself after a Remove, or with a larger quota', async () => {
  const { join, status, runJobs, sql } = await testIndex({ quota })
  const alice = await join()
  const [first, second, third] = [carOf(70), carOf(70), carOf(170)]
  for (const car of [first, second, third]) await alice.store(car)
  await alice.remove(first)
  await runJobs()
  expect([await status(second.blocks[1]), await unopenable(alice, third)]).toEqual(['served', 'too-many-blocks'])
  await sql`update upload.accounts set quota = ${240 * 1024}`
  await runJobs()
  expect([await status(third.blocks[1]), await unopenable(alice, third)]).toEqual(['served', undefined])
})

test('a restore opens at once, also after the rows were deleted, and the index forgets what is erased', async () => {
  const { join, status, runJobs, clock, rows, sql } = await testIndex({ quota })
  const alice = await join()
  const car = await alice.store(carOf(10))
  for (const [wait, rowsLeft] of [
    [0, 10],
    [HOUR, 0],
  ]) {
    await alice.remove(car)
    await runJobs()
    clock.advance(wait)
    await runJobs()
    expect([await status(car.blocks[3]), await rows()]).toEqual(['missing', rowsLeft])
    expect((await alice.run('account/trash')).items).toMatchObject([{ root: car.blocks[0].cid }])
    expect(await restore(alice, car)).toMatchObject({ can: 'ok/restore' })
    expect(await status(car.blocks[3])).toBe('served')
  }
  await alice.remove(car)
  for (let day = 0; day < 4; day++) {
    await runJobs()
    clock.advance(DAY)
  }
  for (const table of ['cars', 'blocks', 'charges', 'block_usage', 'stale_blocks', 'holding_changes'])
    expect([table, (await sql`select from upload.${sql(table)}`).count]).toEqual([table, 0])
})

test('an upload that was indexed but never recorded is not served, and its rows go', async () => {
  const { join, index, holdingOf, status, runJobs, clock, rows } = await testIndex({ quota })
  const [alice, car] = [await join(), carOf(10)]
  await alice.add(car)
  const scan = index.scan(await holdingOf(alice, car), car.size)
  await scan.update([car.bytes])
  await scan.commit().finally(scan.close)
  await runJobs()
  expect([await status(car.blocks[0]), await rows()]).toEqual(['missing', 10])
  expect(await alice.get(car)).not.toHaveProperty('root')
  clock.advance(HOUR)
  await runJobs()
  expect(await rows()).toBe(0)
})

test('an upload with another hash leaves no rows', async () => {
  const { join, rows } = await testIndex()
  const [alice, car] = [await join(), carOf(10)]
  expect((await put((await alice.add(car)).to, carOf(10).bytes)).status).toBe(400)
  expect(await rows()).toBe(0)
})

test('the rows of a large CAR go in and out in batches', async () => {
  const { join, status, rows } = await testIndex({ quota: 7000 * 1024 })
  const alice = await join()
  await alice.remove(await alice.store(carOf(6500)))
  expect(await rows()).toBe(6500)
  const next = await alice.store(carOf(2001))
  expect([await status(next.blocks[0]), await status(next.blocks[2000])]).toEqual(['served', 'served'])
  expect(await rows()).toBe(1500 + 2001)
})

test('the counters stay exact, and all that fits is served, whatever two replicas do at once', async () => {
  const first = await testIndex({ quota })
  const replicas = [first, await first.replica()]
  const users = [await first.join(), await first.join()]
  const cars = [30, 45, 60, 5].map(carOf)
  const step = fc.tuple(
    fc.constantFrom('store', 'store', 'remove', 'restore', 'runJobs'),
    fc.nat(1),
    fc.nat(1),
    fc.nat(3),
  )
  const actions = {
    async store(user, car) {
      const { to } = await user.add(car)
      if (to) await put(to, car.bytes)
    },
    remove: (user, car) => user.remove(car),
    restore,
    runJobs: (_user, _car, replica) => replica.runJobs(),
  }
  for (const round of fc.sample(fc.array(step, { minLength: 8, maxLength: 8 }), { seed: 7, numRuns: 12 })) {
    await Promise.all(round.map(([name, r, u, c]) => actions[name](replicas[r].user(users[u]), cars[c], replicas[r])))
    await first.checkCounters()
    expect(await first.rows()).toBeLessThanOrEqual(200)
    await first.runJobs()
    const served = new Set()
    for (const user of users) {
      const items = await Promise.all(cars.map(async (car) => ({ car, ...(await user.get(car)) })))
      const stored = items.filter(({ status }) => status === 'ok')
      const open = stored.filter((item) => !item.unopenable).map(({ car }) => car)
      const used = open.reduce((sum, car) => sum + car.blocks.length, 0)
      expect(used).toBeLessThanOrEqual(100)
      for (const { car, unopenable } of stored.filter((item) => item.unopenable))
        expect([unopenable, used + car.blocks.length > 100]).toEqual(['too-many-blocks', true])
      for (const car of open) served.add(car)
    }
    for (const car of cars) expect(await first.status(car.blocks[4])).toBe(served.has(car) ? 'served' : 'missing')
  }
})
