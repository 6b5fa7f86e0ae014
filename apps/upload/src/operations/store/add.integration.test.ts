// The limits of Add. Its four rules are tested on both stores, in blobs/stores.test.ts.

import { CID } from 'multiformats/cid'
import { expect, test } from 'vitest'
import { decodeResponse, encodeRequest, HOUR, MINUTE } from '#protocol'
import { isWellSigned } from '#protocol/verify'
import { content } from '#test/keys'
import { bytesOf, testUpload } from '#test/upload'

test('a bad field is named, and takes no quota', async () => {
  const user = await (await testUpload()).join()
  const car = content()
  for (const fields of [
    { link: CID.createV1(0x55, car.link.multihash) },
    { link: String(car.link) },
    { size: 0 },
    { size: 1.5 },
    { size: '9' },
    { name: 'x'.repeat(256) },
    { name: 'a\0b' },
    { origin: car.link },
  ]) {
    const message = expect.stringContaining(`"${Object.keys(fields)}"`)
    expect(await user.add(car, fields)).toMatchObject({ can: 'error/invalid', with: user.did, message })
  }
  expect(await user.add(car, { cid: content().link })).toMatchObject({ can: 'error/invalid' })
  expect(await user.info()).toMatchObject({ reserved: 0 })
  const nb = { cid: car.link, name: '\u{1f600}'.repeat(255) }
  expect(await user.run('store/add', { nb })).toMatchObject({ can: 'need/upload', link: car.link })
})

test('a CAR may have 4 GiB, and no more', async () => {
  const { add } = await (await testUpload({ quota: 2 ** 40 })).join()
  expect(await add(content(), { size: 2 ** 32 })).toMatchObject({ can: 'need/upload' })
  expect(await add(content(), { size: 2 ** 32 + 1 })).toMatchObject({ can: 'error/too-large' })
})

test('a service may require the size', async () => {
  const { add } = await (await testUpload({ requireSize: true })).join()
  expect(await add(content(), { size: undefined })).toMatchObject({ can: 'error/invalid' })
  expect(await add(content())).toMatchObject({ can: 'need/upload' })
})

test('pending Adds are limited, but those there can be renewed', async () => {
  const { add, store } = await (await testUpload({ tuning: { pendingAdds: 2 } })).join()
  const cars = [content(), content(), content()]
  const cans = async () => [(await add(cars[0])).can, (await add(cars[1])).can, (await add(cars[2])).can]
  expect(await cans()).toEqual(['need/upload', 'need/upload', 'error/rate-limit'])
  await store(cars[0])
  expect(await cans()).toEqual(['ok/add', 'need/upload', 'need/upload'])
})

test('new URLs are given for ten times the quota in an hour, whatever is removed', async () => {
  const { join, clock } = await testUpload({ quota: 1000 })
  const [{ add, remove }, car] = [await join(), { ...content(), size: 1000 }]
  for (let round = 0; round < 10; round++) {
    expect([(await add(car)).can, (await add(car)).can]).toEqual(['need/upload', 'need/upload'])
    await remove(car)
  }
  clock.advance(HOUR - MINUTE)
  expect(await add(car)).toMatchObject({ can: 'error/rate-limit', retryAfter: 60 })
  clock.advance(MINUTE)
  expect(await add(car)).toMatchObject({ can: 'need/upload' })
})

test('an Add that the database refuses does not fail those that share its transaction', async () => {
  const { join, sql, logs } = await testUpload()
  await sql`alter table upload.holdings add check (name <> 'poison')`
  const users = [await join(), await join()]
  const names = Array.from({ length: 20 }, (_, index) => (index === 7 ? 'poison' : 'fine'))
  const results = await Promise.all(names.map((name, index) => users[index % 2].add(content(), { name })))
  expect(results.map(({ can }) => can)).toEqual(
    names.map((name) => (name === 'fine' ? 'need/upload' : 'error/unavailable')),
  )
  expect(logs.filter((line) => line.includes('"level":"error"'))).toHaveLength(1)
})

test('abandon drops what is pending and nothing that is stored, once', async () => {
  const { join, send } = await testUpload()
  const alice = await join()
  const [stored, pending] = [await alice.store(), content()]
  await alice.add(pending)
  const request = await alice.sign([stored, pending].map(({ link }) => ({ can: 'store/add', link, abandon: true })))
  expect(await send(request)).toMatchObject([{ can: 'ok/abandon' }, { can: 'ok/abandon' }])
  expect(await alice.info()).toMatchObject({ used: stored.size, reserved: 0 })
  await alice.add(pending)
  expect(await send(request)).toMatchObject([{ can: 'ok/abandon' }, { can: 'error/replayed' }])
})

test('a receipt is given for stored content alone, and grants nothing', async () => {
  const { join, post, signer, clock, invoke } = await testUpload()
  const alice = await join()
  const [stored, pending] = [await alice.store(), content()]
  expect(await alice.add(pending, { receipt: true })).not.toHaveProperty('receipt')
  expect(await alice.run('store/get', { link: pending.link, receipt: true })).not.toHaveProperty('receipt')
  for (const can of ['store/add', 'store/get']) {
    const request = await alice.sign({ can, link: stored.link, receipt: true })
    const response = decodeResponse(await bytesOf(post(encodeRequest([request]))))
    const receipt = response.ucan(response.result(request.capabilities[0]).receipt)
    const capability = { can: 'ok/add', with: alice.did, link: stored.link, size: stored.size, added: clock.time }
    expect(receipt).toMatchObject({
      issuer: signer.did(),
      audience: alice.did,
      expires: undefined,
      capabilities: [capability],
    })
    expect(isWellSigned(receipt)).toBe(true)
    const add = { can: 'store/add', with: alice.did, link: stored.link }
    expect(await invoke(alice.key, add, receipt)).toMatchObject({ can: 'error/unauthorized' })
  }
})
