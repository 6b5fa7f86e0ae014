import { randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import { DAY, MINUTE } from '#protocol'
import { content, contentOf, newKey } from '#test/keys'
import { bytesOf, put, testUpload } from '#test/upload'

const sized = (size) => contentOf(randomBytes(size))

async function setUp(options = {}) {
  const upload = await testUpload(options)
  const owner = await upload.join()
  /** A new key that may only add, to the list of `user`. */
  async function job(caveats = {}, user = owner) {
    const key = await newKey()
    const capability = { can: 'store/add', with: user.did }
    const proof = await upload.token(user.key, key, { ...capability, ...caveats }, { proofs: [user.grant] })
    return ({ link, size }, fields = {}) => upload.invoke(key, { ...capability, link, size, ...fields }, proof)
  }
  const list = async () => (await owner.run('account/list')).items
  return { ...upload, owner, job, list }
}

test("a delegate can neither abandon, resize, rename nor publish the owner's upload", async () => {
  const { owner, job, list, download } = await setUp()
  const [car, add] = [sized(500), await job({ budget: 10 })]
  const { to } = await owner.add(car, { private: true, name: 'taxes' })
  expect(await add(car, { size: 1, abandon: true })).toMatchObject({ can: 'ok/abandon' })
  expect(await add(car, { size: 1, name: 'mine' })).not.toHaveProperty('private')
  expect(await list()).toMatchObject([{ status: 'pending', name: 'taxes', size: 500, private: true }])
  expect((await put(to, car.bytes)).status).toBe(200)
  expect(await list()).toMatchObject([{ status: 'ok', name: 'taxes', private: true }])
  expect((await download(car)).status).toBe(404)
})

test("a delegate's parts are not the owner's", async () => {
  const { owner, job } = await setUp()
  const car = sized(500)
  const [own, other] = [await owner.add(car, { parts: true }), await (await job())(car, { parts: true })]
  await put(other.parts[0].to, randomBytes(500))
  expect((await put(own.parts[0].to, car.bytes)).status).toBe(200)
  expect(await owner.add(car, { parts: true })).toMatchObject({ can: 'ok/add' })
})

test('jobs that upload the same bytes all succeed, on one reservation', async () => {
  const { owner, job, list } = await setUp({ quota: 1000 })
  const [car, jobs] = [sized(900), [await job(), await job({ budget: 900 })]]
  const urls = await Promise.all(jobs.map((add) => add(car)))
  expect(await owner.info()).toMatchObject({ used: 0, reserved: 900 })
  expect(await list()).toHaveLength(1)
  for (const { to } of urls) expect((await put(to, car.bytes)).status).toBe(200)
  for (const add of jobs) expect(await add(car)).toMatchObject({ can: 'ok/add' })
  expect(await owner.info()).toMatchObject({ used: 900, reserved: 0 })
})

test('eight uploads share a reservation, and their number is limited for delegates', async () => {
  const { owner, job } = await setUp({ tuning: { contentUploads: 9 } })
  const [car, reserved] = [sized(100), []]
  for (let count = 0; count < 9; count++) {
    await (await job())(car)
    reserved.push((await owner.info()).reserved)
  }
  expect(reserved).toEqual([...Array(8).fill(100), 200])
  expect(await (await job())(car)).toMatchObject({ can: 'error/rate-limit' })
  expect(await owner.add(car)).toMatchObject({ can: 'need/upload' })
})

test('a second token does not lift the budget of the first, and an abandoned URL stores nothing', async () => {
  const { owner, job } = await setUp()
  const [car, first, second] = [sized(900), await job({ budget: 1000 }), await job()]
  const { to } = await first(car)
  await second(car, { size: 1 })
  expect(await first(sized(200))).toMatchObject({ can: 'error/quota', used: 900 })
  await first(car, { abandon: true })
  expect((await put(to, car.bytes)).ok).toBe(false)
  expect(await owner.info()).toMatchObject({ used: 0, reserved: 1 })
})

test("a delegate learns nothing of a private item, and gets no hold on another key's", async () => {
  const { owner, job, join, list } = await setUp()
  const laptop = await join(owner.as)
  const [car, add] = [await laptop.store(content(), { private: true, name: 'taxes' }), await job()]
  const told = { can: 'ok/add', with: owner.did, link: car.link, private: true, existing: true }
  for (const size of [1, car.size]) expect(await add(car, { size, details: true, receipt: true })).toEqual(told)
  await laptop.remove(car)
  expect(await list()).toEqual([])
})

test('a delegate is told the details of what it stored itself, but not its name', async () => {
  const { job } = await setUp()
  const [car, add] = [content(), await job()]
  await put((await add(car, { private: true, name: 'build' })).to, car.bytes)
  const result = await add(car, { details: true, receipt: true })
  expect(result).toMatchObject({ size: car.size, receipt: expect.anything() })
  expect(result).not.toHaveProperty('name')
})

test('the bytes of a private item in the trash do not publish it, and a Restore brings back its name', async () => {
  const { owner, job, list, download, clock } = await setUp()
  const car = await owner.store(content(), { private: true, name: 'taxes' })
  await owner.remove(car)
  clock.advance(MINUTE)
  await put((await (await job())(car, { name: 'mine' })).to, car.bytes)
  expect((await download(car)).status).toBe(404)
  await owner.run('account/restore', { link: car.link })
  expect(await list()).toMatchObject([{ status: 'ok', name: 'taxes', private: true }])
})

test('only a key of the account renames by an Add, and not with keepName', async () => {
  const { owner, job, join, list } = await setUp()
  const car = await owner.store(content(), { name: 'prod' })
  await (await job())(car, { name: 'mine' })
  for (const user of [owner, await join(owner.as)]) {
    const result = await user.add(car, { name: 'preview', keepName: true, details: true })
    expect(result).toMatchObject({ existing: true, name: 'prod' })
  }
  expect(await owner.add(car, { name: 'final', details: true })).toMatchObject({ name: 'final' })
  expect((await list()).map(({ name }) => name)).toEqual(['prod', 'final'])
})

test('an Add of damaged content asks for the bytes, which repair it at no charge', async () => {
  const { owner, job, join, list, sql, download } = await setUp({ quota: 1000 })
  const [car, stranger] = [await owner.store(sized(1000)), await join()]
  for (const add of [owner.add, await job({ budget: 10 }), stranger.add]) {
    const [before] = await sql`update upload.contents set damaged = true returning blob`
    const { to, damaged } = await add(car)
    expect(damaged).toBe(add === stranger.add ? undefined : true)
    expect(await list()).toMatchObject([{ status: 'ok', damaged: true }])
    expect(await owner.info()).toMatchObject({ used: 1000, reserved: 0 })
    expect((await put(to, car.bytes)).status).toBe(200)
    expect(await sql`select from upload.contents where not damaged and blob <> ${before.blob}`).toHaveLength(1)
    expect(await add(car)).toMatchObject({ can: 'ok/add' })
  }
  expect(await bytesOf(download(car))).toEqual(new Uint8Array(car.bytes))
})

test.each(['account/share', 'account/read'])('a link of %s ends with its delegation', async (can) => {
  const { owner, token, send, signer, clock } = await setUp()
  const [{ link }, key, expires] = [await owner.store(), await newKey(), clock.time + 10 * MINUTE]
  const capability = { can, with: owner.did, link }
  const [long, next] = [await token(owner.key, key, capability, { expires }), await newKey()]
  const proofs = [await token(key, next, capability, { proofs: [long], expires: clock.time + DAY })]
  const [result] = await send(await token(next, signer, capability, { proofs, expires: clock.time + MINUTE }))
  expect(result.expires).toBe(expires)
  const status = async () => (await fetch(result.url, { method: 'HEAD' })).status
  clock.advance(10 * MINUTE - 1)
  expect(await status()).toBe(200)
  clock.advance(1)
  expect(await status()).toBe(404)
})
