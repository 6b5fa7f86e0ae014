import { expect, test } from 'vitest'
import { DAY, HOUR, MINUTE, YEAR } from '#protocol'
import { content } from '#test/keys'
import { testUpload } from '#test/upload'

async function setUp(options = {}) {
  const app = await testUpload(options)
  const [user, car] = [await app.join(), content()]
  const add = { can: 'store/add', link: car.link, size: car.size }
  const remove = { can: 'store/remove', link: car.link }
  const cans = async (ucans) => (await app.send(ucans)).map((result) => result?.can)
  return { ...app, user, car, add, remove, cans }
}

test('an Add sent again is answered from the present state, and never undoes a Remove', async () => {
  const { user, car, add, send, put, cans, replica } = await setUp()
  const token = await user.sign(add)
  const [[{ to }], [again]] = await Promise.all([send(token), (await replica()).send(token)])
  expect([again.can, (await user.info()).reserved]).toEqual(['need/upload', car.size])
  await put(to, car.bytes)
  expect(await cans(token)).toEqual(['ok/add'])
  await user.remove(car)
  expect(await send(token)).toMatchObject([{ can: 'error/replayed', message: expect.stringContaining('nonce') }])
  expect(await user.info()).toMatchObject({ used: 0, reserved: 0 })
})

test('a Remove sent again never undoes a later Add, even if it had nothing to do', async () => {
  const { user, car, remove, cans } = await setUp()
  const token = await user.sign(remove)
  expect([await cans(token), await cans(token)]).toEqual([[undefined], [undefined]])
  await user.store(car)
  expect(await cans(token)).toEqual(['error/replayed'])
  expect(await user.get(car)).toMatchObject({ status: 'ok' })
})

test('each place in a token counts apart, and one that failed may be tried again', async () => {
  const { user, car, add, remove, cans } = await setUp({ quota: 400 })
  const other = content()
  const token = await user.sign([add, { ...add, link: other.link }])
  expect(await cans(token)).toEqual(['need/upload', 'error/quota'])
  await cans(await user.sign(remove))
  expect(await cans(token)).toEqual(['error/replayed', 'need/upload'])
  expect(await user.get(car)).toMatchObject({ can: 'error/not-found' })
})

test('a repeat does not bring back an earlier name or size', async () => {
  const { user, car, add, send } = await setUp()
  const token = await user.sign({ ...add, name: 'old', size: 5000 })
  await send(token)
  await user.add(car, { name: 'new' })
  await send(token)
  expect(await user.get(car)).toMatchObject({ name: 'new', size: car.size })
})

test('a repeat is authorised again', async () => {
  const { user, add, cans } = await setUp()
  const token = await user.sign(add)
  await cans(token)
  await user.run('access/revoke', { ucan: user.grant.cid })
  expect(await cans(token)).toEqual(['error/revoked'])
})

test('it is remembered for as long as its token is taken, and a year at most', async () => {
  const { user, car, add, cans, clock, runJobs, sql } = await setUp()
  const [brief, lasting] = [await user.sign(add), await user.sign(add, { expires: null })]
  await cans([brief, lasting])
  await user.remove(car)
  const after = async (ms) => {
    clock.advance(ms)
    await runJobs()
    return (await sql`select repeats, (select count(*) from upload.repeats) as rows from upload.accounts`)[0]
  }
  expect(await after(HOUR + MINUTE)).toEqual({ repeats: 3, rows: 3 })
  expect(await cans(brief)).toEqual(['error/replayed'])
  expect(await after(YEAR - DAY)).toEqual({ repeats: 1, rows: 1 })
  expect(await cans(lasting)).toEqual(['error/replayed'])
  expect(await after(DAY)).toEqual({ repeats: 0, rows: 0 })
})

test('past the limit of idempotency records an account must wait, and nothing is forgotten early', async () => {
  const { user, add, remove, cans, clock, runJobs } = await setUp({ tuning: { repeats: 2 } })
  const token = await user.sign([add, remove])
  await cans(token)
  expect(await cans([await user.sign({ ...add, name: 'a' }), token])).toEqual([
    'error/rate-limit',
    'error/replayed',
    undefined,
  ])
  clock.advance(2 * HOUR)
  await runJobs()
  expect(await cans(await user.sign(add))).toEqual(['need/upload'])
})
