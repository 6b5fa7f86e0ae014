import { expect, test } from 'vitest'
import { HOUR, MINUTE } from '#protocol'
import { content, newKey } from '#test/keys'
import { bytesOf, put, testUpload } from '#test/upload'

test('to another account, private content is like content that was never here, until it brings the bytes', async () => {
  const { join, sql } = await testUpload()
  const [alice, early, mallory] = [await join(), await join(), await join()]
  const [secret, absent] = [content(), content()]
  await early.add(secret)
  await alice.store(secret, { private: true })
  const [{ blob: first }] = await sql`select blob from upload.contents`

  const shape = ({ link, to, ...rest }) => rest
  for (const fields of [{}, { size: 5 }, { size: undefined }, { details: true, receipt: true }]) {
    expect(shape(await mallory.add(secret, fields))).toEqual(shape(await mallory.add(absent, fields)))
  }
  expect(shape(await mallory.get(secret))).toEqual(shape(await mallory.get(absent)))
  expect(await early.add(secret)).toMatchObject({ can: 'need/upload' })
  expect(await mallory.run('account/share', { link: secret.link })).toMatchObject({ can: 'error/not-found' })

  expect((await put((await mallory.add(secret)).to, secret.bytes)).status).toBe(200)
  expect(await mallory.add(secret)).toEqual({ can: 'ok/add', with: mallory.did, link: secret.link })
  expect(await sql`select from upload.contents where blob <> ${first}`).toHaveLength(1)
  expect(await alice.get(secret)).toMatchObject({ private: true })
})

test('an Add never changes the visibility; an Update does, under all keys', async () => {
  const { join, download } = await testUpload()
  const laptop = await join()
  const phone = await join(laptop.as)
  const [open, secret, pending] = [await laptop.store(), await laptop.store(content(), { private: true }), content()]
  await laptop.add(pending)

  for (const car of [open, pending]) {
    const refusal = await phone.add(car, { private: true })
    expect(refusal).toEqual({ can: 'error/conflict', with: phone.did, link: car.link, message: expect.any(String) })
  }
  expect(await phone.add(secret, { private: false })).toMatchObject({ can: 'ok/add', private: true })
  expect((await download(secret)).status).toBe(404)

  await phone.run('account/update', { link: secret.link, private: false, name: 'Told' })
  await phone.run('account/update', { link: open.link, private: true })
  expect(await bytesOf(download(secret))).toEqual(secret.bytes)
  expect((await download(open)).status).toBe(404)
  const { items } = await laptop.run('account/list')
  expect(items.map((item) => [item.name, item.private, 'url' in item])).toEqual([
    ['Told', undefined, true],
    [undefined, undefined, false],
    ['Told', undefined, true],
    [undefined, true, false],
  ])
})

test('an Update takes effect once', async () => {
  const { join, send } = await testUpload()
  const alice = await join()
  const { link } = await alice.store(content(), { private: true })
  const publish = await alice.sign({ can: 'account/update', link, private: false })
  for (const _ of [1, 2]) expect(await send(publish)).toMatchObject([{ can: 'ok/update' }])
  await alice.run('account/update', { link, private: true })
  expect(await send(publish)).toMatchObject([{ can: 'error/replayed' }])
  expect(await alice.get({ link })).toMatchObject({ private: true })
})

test('a delegation covers an operation on the account only by its name', async () => {
  const { join, token, send, signer, clock } = await testUpload()
  const [alice, job] = [await join(), await newKey()]
  const { link } = await alice.store(content(), { private: true })
  const attempt = async (held, operation) => {
    const proofs = [await token(alice.key, job, { with: alice.did, ...held }, { proofs: [alice.grant] })]
    const options = { proofs, expires: clock.time + MINUTE }
    return (await send(await token(job, signer, { with: alice.did, ...operation }, options)))[0].can
  }
  const operations = [
    ...['read', 'update', 'share', 'restore'].map((name) => ({ can: `account/${name}`, link })),
    ...['shares', 'trash'].map((name) => ({ can: `account/${name}` })),
  ]
  for (const operation of operations) {
    for (const can of ['*', 'account/*']) expect(await attempt({ can }, operation)).toBe('error/unauthorized')
    expect(await attempt({ can: operation.can }, operation)).toBe(operation.can.replace('account', 'ok'))
  }
  expect(await attempt({ can: '*' }, { can: 'account/info' })).toBe('ok/info')
  expect(await attempt({ can: '*', budget: 5 }, { can: 'account/info' })).toBe('error/unauthorized')
})

test('a Read needs a short invocation, and its links last an hour; the oldest give way', async () => {
  const { join, send, clock } = await testUpload({ tuning: { readLinks: 2 } })
  const alice = await join()
  const secret = await alice.store(content(), { private: true })
  const read = async (expires) =>
    (await send(await alice.sign({ can: 'account/read', link: secret.link }, { expires })))[0]
  for (const expires of [clock.time + HOUR, null]) expect(await read(expires)).toMatchObject({ can: 'error/invalid' })

  const links = [await read(clock.time + MINUTE), await read(clock.time + MINUTE), await read(clock.time + 5 * MINUTE)]
  const statuses = () =>
    Promise.all(links.map(async ({ download }) => (await fetch(download, { method: 'HEAD' })).status))
  expect(await statuses()).toEqual([404, 200, 200])
  expect(await bytesOf(fetch(links[2].download))).toEqual(secret.bytes)
  expect(links[2].expires).toBe(clock.time + HOUR)
  expect((await alice.run('account/shares')).items).toEqual([])
  clock.advance(HOUR)
  expect(await statuses()).toEqual([404, 404, 404])
})
