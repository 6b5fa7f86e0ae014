import { expect, test } from 'vitest'
import { content } from '#test/keys'
import { put, testUpload } from '#test/upload'
import { delegateOf } from '../../../../../test/support/tokens.ts'
import { findShare } from '../../database/shares.ts'

async function setUp(options = {}) {
  const upload = await testUpload(options)
  const owner = await upload.join()
  const token = (terms, parent = owner) => delegateOf(upload, parent, terms)
  const list = async (who, fields = {}) => (await who.run(who === owner ? 'account/list' : 'store/list', fields)).items
  const names = async (who, fields = {}) => (await list(who, fields)).map(({ name }) => name).sort()
  return { ...upload, owner, token, list, names }
}

test('a scope says what a token reaches, and no token below can widen it', async () => {
  const { owner, join, token, names } = await setUp()
  const other = await (await join(owner.as)).store(content(), { name: 'other device', private: true })
  await owner.store(content(), { name: 'this device' })
  const [plain, whole, backend] = await Promise.all([token({}), token({ scope: 'account' }), token({ scope: 'own' })])
  const [ann, bob] = [await token({ scope: 'own' }, backend), await token({ scope: 'own' }, backend)]
  const mine = await ann.store(content(), { name: 'ann', private: true })
  await bob.store(content(), { name: 'bob' })

  expect(await names(whole)).toEqual(['ann', 'bob', 'other device', 'this device'])
  expect(await names(plain)).toEqual(['ann', 'bob', 'this device'])
  expect(await names(await token({ scope: 'account' }, plain))).toEqual(['ann', 'bob', 'this device'])
  expect(await names(await token({ scope: 'account' }, backend))).toEqual(['ann', 'bob'])
  expect(await names(ann)).toEqual(['ann'])
  for (const can of ['store/get', 'account/read', 'account/share']) {
    expect((await backend.run(can, { link: mine.link })).can).toMatch(/^ok/)
    expect((await whole.run(can, { link: other.link })).can).toMatch(/^ok/)
    expect(await bob.run(can, { link: mine.link })).toMatchObject({ can: 'error/not-found' })
  }
  await Promise.all([backend.remove(other), plain.remove(other), bob.remove(mine)])
  expect(await names(owner)).toHaveLength(4)
  await whole.remove(other)
  await backend.remove(mine)
  expect(await names(owner)).toEqual(['bob', 'this device'])
})

test('a token of scope own learns nothing of a private item until it has sent the bytes, and cannot change it', async () => {
  const { owner, token, list, download, database, clock } = await setUp()
  const car = await owner.store(content(), { name: 'taxes', private: true, meta: { year: '2024' } })
  const before = await list(owner)
  const visitor = await token({ scope: 'own', meta: { user: '42' } })
  const [held, absent] = [await visitor.add(car, { name: 'x' }), await visitor.add(content(), { name: 'y' })]
  expect(Object.keys(held)).toEqual(Object.keys(absent))
  expect(held.can).toBe('need/upload')
  expect(await visitor.get(car)).toMatchObject({ status: 'pending', name: 'x' })
  expect((await put(held.to, content().bytes)).status).toBe(400)
  expect(await visitor.run('account/read', { link: car.link })).toMatchObject({ can: 'error/not-found' })

  await visitor.remove(absent)
  expect((await put(held.to, car.bytes)).status).toBe(200)
  expect(await list(visitor)).toMatchObject([{ status: 'ok', name: 'x', meta: { user: '42' }, private: true }])
  expect(await list(owner)).toEqual(before)
  expect((await download(car)).status).toBe(404)
  const secret = (await visitor.run('account/share', { link: car.link })).url.split('/')[4]
  expect(await findShare(database, secret, clock.time)).toMatchObject({ name: 'x' })
  await visitor.remove(car)
  expect([await list(visitor), await list(owner)]).toEqual([[], before])
})

test('it can send those bytes in parts', async () => {
  const { owner, token, list } = await setUp()
  const [car, visitor] = [await owner.store(content(), { private: true }), await token({ scope: 'own' })]
  for (const [bytes, can] of [
    [content().bytes, 'need/upload'],
    [car.bytes, 'ok/add'],
  ]) {
    await put((await visitor.add(car, { parts: true })).parts[0].to, bytes)
    expect(await visitor.add(car, { parts: true })).toMatchObject({ can })
  }
  expect(await list(visitor)).toMatchObject([{ status: 'ok' }])
})

test('tokens that add the same CAR at once each keep their meta and pay their budget, until each removes it', async () => {
  const { owner, token, list, names } = await setUp()
  const car = content()
  const [ann, bob] = await Promise.all(
    ['ann', 'bob'].map((user) => token({ scope: 'own', meta: { user }, budget: car.size })),
  )
  const urls = [await ann.add(car, { name: 'a', private: true }), await bob.add(car, { name: 'b', private: true })]
  for (const { to } of urls) expect((await put(to, car.bytes)).status).toBe(200)
  expect(await list(owner, { meta: { user: 'bob' } })).toMatchObject([{ name: 'a', meta: { user: 'bob' } }])
  expect((await owner.run('store/get', { link: car.link, additions: true })).additions).toMatchObject([
    { by: String(ann.id), name: 'a', meta: { user: 'ann' } },
    { by: String(bob.id), name: 'b', meta: { user: 'bob' } },
  ])
  expect(await bob.add(content())).toMatchObject({ can: 'error/quota' })

  await owner.run('store/remove', { link: car.link, token: ann.id })
  expect(await list(owner)).toMatchObject([{ name: 'b', meta: { user: 'bob' } }])
  expect(await names(owner, { token: ann.id })).toEqual([])
  expect(await ann.add(content(), { name: 'next' })).toMatchObject({ can: 'need/upload' })
  await bob.remove(car)
  expect(await names(owner)).toEqual(['next'])
  await owner.run('account/restore', { link: car.link })
  expect(await list(bob)).toMatchObject([{ meta: { user: 'bob' } }])
})

test("a token's meta wins over its bearer's, and over that of the tokens below it", async () => {
  const { owner, token, list } = await setUp()
  const visitor = await token({ meta: { app: 'x', user: '42' } }, await token({ meta: { app: 'shop' } }))
  await visitor.store(content(), { meta: { user: '1', kind: 'avatar' } })
  expect(await list(owner)).toMatchObject([{ meta: { app: 'shop', user: '42', kind: 'avatar' } }])
  const many = Object.fromEntries(Array.from({ length: 31 }, (_, at) => [`k${at}`, '']))
  expect(await visitor.add(content(), { meta: many })).toMatchObject({ message: expect.stringMatching(/33 pairs/) })
})

test('meta is checked, changed pair by pair, and survives a thief who adds and removes the item again', async () => {
  const { owner, token, list } = await setUp()
  for (const meta of [[], { a: 1 }, { a: null }, { '': 'a' }, { a: '\0' }, { a: 'é'.repeat(2048) }]) {
    expect(await owner.add(content(), { meta })).toMatchObject({
      can: 'error/invalid',
      message: expect.stringMatching(/"meta"/),
    })
  }
  const car = await owner.store(content(), { meta: { a: 'x'.repeat(4093), b: '2' } })
  expect(await owner.run('account/update', { link: car.link, meta: { c: '3' } })).toMatchObject({
    message: expect.stringMatching(/4096/),
  })
  await owner.run('account/update', { link: car.link, meta: { a: null, c: '"3"' } })
  const thief = await token({ meta: { b: 'stolen' } })
  await thief.remove(car)
  await thief.remove(await thief.store(car))
  expect(await list(owner, { meta: { b: '2' } })).toEqual([])
  await owner.run('account/restore', { link: car.link })
  expect((await list(owner)).map(({ meta }) => meta)).toEqual([{ b: '2', c: '"3"' }])
  expect(await list(owner, { meta: { b: '2', c: '"3"' } })).toHaveLength(1)
  expect(await list(owner, { meta: { b: 'stolen', c: '"3"' } })).toEqual([])
})

test('a search by meta pages through all matches, also past the rows that one page examines', async () => {
  const { owner, send, join } = await setUp({ quota: 1e9 })
  const metaAt = (at) => ({ odd: String(at % 2), odder: String(at % 1500 === 1 ? 1 : 1 - (at % 2)) })
  const adds = Array.from({ length: 4600 }, (_, at) => ({
    can: 'store/add',
    link: content(8).link,
    size: 1,
    name: `n${at}`,
    meta: metaAt(at),
  }))
  await send(await owner.sign(adds))
  await (await join()).store(content(), { meta: metaAt(1) })
  async function all(fields) {
    const pages = [await owner.run('account/list', fields)]
    while (pages.at(-1).cursor) pages.push(await owner.run('account/list', { ...fields, cursor: pages.at(-1).cursor }))
    return pages.map(({ items }) => items.map(({ name }) => name))
  }
  expect(await all({ meta: { odd: '1', odder: '1' } })).toEqual([['n4501', 'n3001', 'n1501'], ['n1']])
  expect((await all({ meta: { odd: '0' }, limit: 1000 })).map((page) => page.length)).toEqual([1000, 1000, 300])
  expect((await all({ meta: { odd: '1' }, name: 'n459' })).flat()).toEqual([
    'n4599',
    'n4597',
    'n4595',
    'n4593',
    'n4591',
    'n459',
  ])
})

test('only so many tokens can have added one item', async () => {
  const { owner, token } = await setUp({ tuning: { itemAdditions: 2 } })
  const car = await owner.store()
  await (await token({ scope: 'own' })).store(car)
  expect(await (await token({ scope: 'own' })).add(car)).toMatchObject({ can: 'error/too-large' })
  expect(await (await token({})).add(car)).toMatchObject({ can: 'ok/add' })
})

test("a visitor's links never show another's name, and end with its addition", async () => {
  const { owner, token, database, clock } = await setUp()
  const backend = await token({ scope: 'own' })
  const [ann, bob] = [await token({ scope: 'own' }, backend), await token({ scope: 'own' }, backend)]
  const car = await ann.store(content(), { name: 'ann', private: true })
  await (await token({}, bob)).store(car, { name: 'bob' })
  const secrets = []
  for (const who of [owner, ann, bob])
    secrets.push((await who.run('account/share', { link: car.link })).url.split('/')[4])
  const shown = () => Promise.all(secrets.map(async (secret) => (await findShare(database, secret, clock.time))?.name))
  expect(await shown()).toEqual(['ann', 'ann', 'bob'])
  await bob.remove(car)
  expect(await shown()).toEqual(['ann', 'ann', undefined])
})
