import { expect, test } from 'vitest'
import { openCar } from '#protocol'
import { content } from '#test/keys'
import { testUpload } from '#test/upload'

test('a key sees its own content, and the account that of all its keys, newest first', async () => {
  const { join, clock, url } = await testUpload()
  const [one, stranger] = [await join(), await join()]
  const two = await join(one.as)
  const name = `'; drop table "holdings" -- \\ {a,b} \u{1f600} <b>\n`
  const [stored, pending] = [await one.store(content(), { name }), content()]
  await two.run('store/add', { link: pending.link })
  await stranger.store()

  const added = clock.time
  const [root] = openCar(stored.bytes).roots
  const opening = { root, url: `${url}/ipfs/${root}`, kind: 'file', fileSize: 200 }
  const first = { with: one.did, link: stored.link, status: 'ok', size: stored.size, name, added, ...opening }
  const second = { with: two.did, link: pending.link, status: 'pending', added }
  expect(await one.get(stored)).toEqual({ can: 'ok/get', ...first })
  expect(await two.get(stored)).toMatchObject({ can: 'error/not-found', with: two.did, link: stored.link })
  expect(await one.run('store/list')).toEqual({ can: 'ok/list', with: one.did, items: [first] })
  expect(await one.run('account/list')).toEqual({ can: 'ok/list', with: one.did, items: [second, first] })
})

test('pages hold 100, and neither skip nor repeat while content comes and goes', async () => {
  const { join, send } = await testUpload()
  const user = await join()
  const cars = Array.from({ length: 205 }, () => content(8))
  await send(await user.sign(cars.map(({ link, size }) => ({ can: 'store/add', link, size }))))

  const first = await user.run('store/list')
  await user.remove(first.items.at(-1))
  await user.add(content())
  const second = await user.run('store/list', { cursor: first.cursor, limit: 104 })
  const last = await user.run('store/list', { cursor: second.cursor, limit: 1 })
  expect([first, second, last].map(({ items }) => items.length)).toEqual([100, 104, 1])
  expect(last.cursor).toBeUndefined()
  const links = [first, second, last].flatMap(({ items }) => items.map(({ link }) => String(link)))
  expect(links).toEqual(cars.map(({ link }) => String(link)).reverse())
})

test.each([{ limit: 0 }, { limit: 1001 }, { limit: 1.5 }, { cursor: '' }, { cursor: '1-1' }, { cursor: 7 }])(
  '%j is invalid',
  async (fields) => {
    const { run } = await (await testUpload()).join()
    const message = expect.stringContaining(`"${Object.keys(fields)}"`)
    expect(await run('store/list', fields)).toMatchObject({ can: 'error/invalid', message })
  },
)

test('a list can be filtered by root, and by text that the name holds, in any letter case', async () => {
  const { join } = await testUpload()
  const [alice, bob] = [await join(), await join()]
  const cars = []
  for (const name of ['Über 100%.txt', 'other', 'u\u0308ber_2', 'ÜBER'])
    cars.push(await alice.store(content(), { name }))
  const names = async (fields) => (await alice.run('account/list', fields)).items.map(({ name }) => name)
  expect(await names({ name: 'über' })).toEqual(['ÜBER', 'u\u0308ber_2', 'Über 100%.txt'])
  expect([await names({ name: '%' }), await names({ name: '_' })]).toEqual([['Über 100%.txt'], ['u\u0308ber_2']])
  const { cursor } = await alice.run('store/list', { name: 'über', limit: 2 })
  expect(await names({ name: 'über', cursor })).toEqual(['Über 100%.txt'])

  const { root } = await alice.get(cars[1])
  expect(await names({ root })).toEqual(['other'])
  expect((await bob.run('account/list', { root })).items).toEqual([])
})

test('a search reads a bounded number of names for each page', async () => {
  const { join, sql } = await testUpload({ balanced: false })
  const alice = await join()
  await alice.add(content(), { name: 'needle' })
  await sql`
    insert into upload.holdings (digest, account, key, name, added, upload)
    select sha256(n::text::bytea), account, key, 'hay', added, upload from upload.holdings, generate_series(1, 10000) n`
  const first = await alice.run('account/list', { name: 'needle' })
  expect(first.items).toEqual([])
  expect((await alice.run('account/list', { name: 'needle', cursor: first.cursor })).items).toMatchObject([
    { name: 'needle' },
  ])
})
