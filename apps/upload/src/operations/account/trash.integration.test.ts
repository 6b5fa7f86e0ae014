import { randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import { DAY, HOUR, MINUTE } from '#protocol'
import { content, contentOf } from '#test/keys'
import { bytesOf, testUpload } from '#test/upload'
import { adminDeps, deleteAccount, findAccount, releaseAll } from '../../admin/index.ts'
import { digestOf } from '../../database/digest.ts'

const PERIODS = { gracePeriod: DAY, trashPeriod: 7 * DAY }
const sized = (size) => contentOf(randomBytes(size))
const names = async (user) => (await user.run('account/trash')).items.map(({ name }) => name)
const restore = (user, { link }) => user.run('account/restore', { link })

test('what is removed comes back with its name, key, time and visibility, for a week', async () => {
  const { join, clock, download, runJobs, sql } = await testUpload(PERIODS)
  const alice = await join()
  const added = clock.time
  const [open, secret, pending] = [
    await alice.store(),
    await alice.store(content(), { name: 'b', private: true }),
    content(),
  ]
  await alice.add(pending)
  clock.advance(MINUTE)
  for (const car of [open, secret, pending]) await alice.remove(car)
  expect([(await alice.info()).used, (await download(open)).status]).toEqual([0, 404])
  const { items } = await alice.run('account/trash')
  expect(items).toHaveLength(2)
  const times = { added, removed: clock.time, erased: clock.time + 7 * DAY }
  expect(items.find(({ name }) => name)).toMatchObject({
    with: alice.did,
    link: secret.link,
    size: secret.size,
    name: 'b',
    private: true,
    ...times,
  })

  clock.advance(7 * DAY - 1000)
  await runJobs()
  const phone = await join(alice.as)
  await phone.add(secret, { size: 9 })
  expect(await restore(phone, secret)).toMatchObject({ can: 'ok/restore' })
  expect((await phone.run('account/list')).items).toMatchObject([
    { with: alice.did, status: 'ok', name: 'b', added, private: true },
  ])
  expect(await phone.info()).toMatchObject({ used: secret.size, reserved: 0 })

  clock.advance(1000)
  for (const car of [open, pending]) expect(await restore(phone, car)).toMatchObject({ can: 'error/not-found' })
  await runJobs()
  expect([await names(phone), (await sql`select from upload.contents`).length]).toEqual([[], 1])
})

test('a thief cannot flush the trash with junk, nor by adding again what was there', async () => {
  const { join, clock, runJobs, download } = await testUpload({ ...PERIODS, quota: 1000 })
  const owner = await join()
  const [first, second] = [sized(400), sized(400)]
  for (const [car, name] of [
    [first, 'first'],
    [second, 'second'],
  ]) {
    await owner.store(car, { name })
    clock.advance(MINUTE)
  }
  const thief = await join(owner.as)
  await thief.add(second, { name: 'mine' })
  for (const [user, car] of [
    [owner, first],
    [owner, second],
    [thief, second],
  ])
    await user.remove(car)
  for (const [car, name] of [
    [sized(900), 'junk'],
    [sized(100), 'more junk'],
    [first, 'again'],
  ]) {
    clock.advance(MINUTE)
    await thief.remove(await thief.store(car, { name }))
  }
  await runJobs()
  expect(await names(owner)).toEqual(['first', 'second', 'junk', 'more junk'])

  clock.advance(DAY)
  await runJobs()
  expect(await names(owner)).toEqual(['first', 'second'])
  for (const car of [first, second]) {
    await restore(owner, car)
    expect(await bytesOf(download(car))).toEqual(new Uint8Array(car.bytes))
    expect(await owner.get(car)).toMatchObject({ status: 'ok' })
  }
})

test('a Restore needs quota, takes effect once, and leaves what is stored alone', async () => {
  const { join, send } = await testUpload({ ...PERIODS, quota: 1000 })
  const alice = await join()
  const old = await alice.store(sized(600))
  await alice.remove(old)
  const junk = await alice.store(sized(600), { name: 'junk' })
  expect(await restore(alice, old)).toMatchObject({ can: 'error/quota', used: 600, limit: 1000 })
  expect(await restore(alice, junk)).toMatchObject({ can: 'ok/restore' })

  await alice.remove(junk)
  const request = await alice.sign({ can: 'account/restore', link: old.link })
  for (const _ of [1, 2]) expect(await send(request)).toMatchObject([{ can: 'ok/restore' }])
  await alice.remove(old)
  expect(await send(request)).toMatchObject([{ can: 'error/replayed' }])
})

test('the trash comes in pages, earliest added first', async () => {
  const { join, clock } = await testUpload(PERIODS)
  const alice = await join()
  const cars = []
  for (const name of 'abc') {
    cars.unshift(await alice.store(content(), { name }))
    clock.advance(HOUR)
  }
  for (const car of cars) await alice.remove(car)
  const first = await alice.run('account/trash', { limit: 2 })
  const second = await alice.run('account/trash', { cursor: first.cursor })
  expect([first, second].map(({ items }) => items.map(({ name }) => name))).toEqual([['a', 'b'], ['c']])
  expect(await alice.run('account/trash', { cursor: 'x' })).toMatchObject({ can: 'error/invalid' })
})

test('what the operator removes or deletes leaves the trash, and does not enter it', async () => {
  const { join, database, deps, sql } = await testUpload(PERIODS)
  const [alice, bob] = [await join(), await join()]
  const [bad, other] = [await alice.store(), await bob.store()]
  await bob.store(bad)
  for (const car of [bad, other]) await bob.remove(car)
  const admin = adminDeps(database, deps.policy)
  await releaseAll(admin, { digest: digestOf(bad.link) })
  expect([await names(alice), (await names(bob)).length]).toEqual([[], 1])
  await deleteAccount(admin, (await findAccount(admin, bob.did)).id)
  expect([...(await sql`select from upload.trash`)]).toEqual([])
})

test('what had been stored for a grace period stays for the whole trash period, whatever a thief does', async () => {
  const { join, clock, runJobs } = await testUpload({ ...PERIODS, quota: 800 })
  const owner = await join()
  const old = await owner.store(sized(600), { name: 'old' })
  clock.advance(DAY)
  await owner.remove(old)
  const current = await owner.store(sized(300), { name: 'current' })
  clock.advance(DAY)
  const thief = await join(owner.as)
  await owner.remove(current)
  for (const car of [old, current]) {
    await restore(thief, car)
    await owner.remove(car)
  }
  for (const name of ['junk', 'more junk']) {
    clock.advance(MINUTE)
    await thief.remove(await thief.store(sized(800), { name }))
  }
  clock.advance(6 * DAY - HOUR)
  await runJobs()
  expect(await names(owner)).toEqual(['old', 'current', 'junk'])
})

test('junk is dated by when its bytes were stored, not by when its Add began', async () => {
  const { join, clock, runJobs } = await testUpload({ ...PERIODS, quota: 800 })
  const [owner, junk] = [await join(), sized(700)]
  await owner.add(junk, { size: 1 })
  clock.advance(HOUR)
  await owner.remove(await owner.store(sized(300), { name: 'young' }))
  clock.advance(23 * HOUR)
  await owner.remove(await owner.store(junk, { name: 'junk' }))
  clock.advance(DAY)
  await runJobs()
  expect(await names(owner)).toEqual(['young'])
})

test('a restored item returns to its position in the list', async () => {
  const { join, clock } = await testUpload(PERIODS)
  const [alice, cars] = [await join(), []]
  for (const name of 'abc') {
    cars.push(await alice.store(content(), { name }))
    clock.advance(MINUTE)
  }
  for (const car of [cars[1], cars[0], cars[1]]) {
    await alice.remove(car)
    await restore(alice, car)
  }
  expect((await alice.run('account/list')).items.map(({ name }) => name)).toEqual(['c', 'b', 'a'])
})
