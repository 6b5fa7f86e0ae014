// The Pinning Service API with fetching off, so that every block comes from what is public here.
import { expect, test } from 'vitest'
import { blockOf, dagOf } from '#test/bitswap-peer'
import { contentWith, randomBlocks } from '#test/blocks'
import { pinningClient } from '#test/pins'
import { testUpload } from '#test/upload'

async function setUp(options = {}) {
  const upload = await testUpload(options)
  upload.service.start()
  const [alice, bob] = [await upload.join(), await upload.join()]
  const names = async (user) => (await user.run('account/list')).items.map(({ name }) => name)
  async function publish(user = bob, fields = {}, dag = dagOf(randomBlocks(3, 1000))) {
    return { ...dag, car: await user.store(contentWith(...dag.blocks), fields) }
  }
  return { upload, alice, bob, names, publish, pins: await pinningClient(upload, alice) }
}

test('a pin becomes a public item, and the last pin takes it to the trash', async () => {
  const { upload, alice, bob, names, publish, pins } = await setUp()
  const { cid, car } = await publish()
  const first = await pins.pinned(cid, { name: 'film', meta: { app: 'a' } })
  expect(first).toMatchObject({ pin: { cid, name: 'film', meta: { app: 'a' } }, info: { dag_size: String(car.size) } })
  expect(first.delegates).toEqual([expect.stringMatching(/^\/ip4\/127.0.0.1\/tcp\/\d+\/http\/p2p\/12D3Koo/)])
  const second = await pins.pinned(cid, { name: 'again' })
  await bob.remove(car)
  expect((await fetch(`${upload.url}/ipfs/${cid}?format=raw`)).status).toBe(200)
  expect([await names(alice), await alice.info()]).toMatchObject([['film'], { used: car.size, reserved: 0 }])

  expect(await pins.remove(first)).toEqual({ http: 202 })
  expect([await names(alice), await pins.get(first)]).toMatchObject([
    ['film'],
    { http: 404, error: { reason: 'NOT_FOUND' } },
  ])
  await pins.remove(second)
  expect([await names(alice), (await alice.run('account/trash')).items]).toMatchObject([[], [{ name: 'film' }]])
  expect(await pins.failed(cid)).toContain('CARPORT_FETCH=true')
})

test("the item gets the pin's meta and its token's, and stays if someone else has added it since", async () => {
  const { upload, alice, names, publish } = await setUp()
  const { cid, car } = await publish()
  const pins = await pinningClient(upload, alice, { meta: { user: '42' } })
  const pin = await pins.pinned(cid, { name: 'film', meta: { user: '7', kind: 'film' } })
  const meta = { user: '42', kind: 'film' }
  expect([pin.pin, ...(await alice.run('account/list', { meta })).items]).toMatchObject([{ meta }, { meta }])
  await alice.add(car)
  await pins.remove(pin)
  expect([await names(alice), (await alice.run('account/list', { meta })).items]).toEqual([['film'], []])
  const { items } = await alice.run('account/events')
  expect(items.filter(({ pin }) => pin).map(({ type }) => type)).toEqual(['pin.added', 'pin.pinned', 'pin.removed'])
  expect(items.filter(({ type }) => type === 'item.removed')).toMatchObject([{ name: 'film', meta, kept: true }])
})

test("a pin whose token's addition has been removed takes nothing from the others", async () => {
  const { alice, names, publish, pins } = await setUp()
  const { cid, car } = await publish()
  const pin = await pins.pinned(cid, { name: 'film' })
  await alice.add(car, { name: 'mine' })
  await alice.run('store/remove', { link: car.link, token: pins.proof.cid })
  expect(await pins.remove(pin)).toEqual({ http: 202 })
  expect(await names(alice)).toEqual(['mine'])
})

test('an item that was there before stays, and removing an item ends its pins', async () => {
  const { alice, names, publish, pins } = await setUp()
  const dag = dagOf(randomBlocks(2))
  const car = await alice.store(contentWith(...dag.blocks, ...randomBlocks(1)), { name: 'mine' })
  await pins.remove(await pins.pinned(dag.cid, { name: 'pin' }))
  expect(await names(alice)).toEqual(['mine'])
  const pin = await pins.pinned(dag.cid)
  await alice.remove(car)
  expect(await pins.get(pin)).toMatchObject({ http: 404 })

  // An item with only the root does not complete a pin.
  const other = await publish()
  await alice.store(contentWith(other.blocks[0]), { name: 'partial' })
  expect((await pins.pinned(other.cid, { name: 'whole' })).info.link).toBe(String(other.car.link))
})

test("what is private fails at once like what is absent, and an account's private item stays private", async () => {
  const { alice, bob, publish, pins } = await setUp()
  const [own, others, absent] = [
    await publish(alice, { private: true }),
    await publish(bob, { private: true }),
    dagOf(randomBlocks(1)),
  ]
  const answers = []
  for (const { cid } of [own, others, absent]) {
    const { http, status, info } = await pins.add(cid)
    answers.push([http, status, info.status_details.replace(cid, 'CID')])
  }
  expect(answers).toEqual(Array(3).fill([202, 'failed', answers[2][2]]))
  const linking = await publish(
    bob,
    {},
    { ...dagOf([own.leaves[0]]), blocks: dagOf([own.leaves[0]]).blocks.slice(0, 1) },
  )
  expect(await pins.failed(linking.cid)).toContain(`${own.leaves[0].cid} is not among the public content`)

  await bob.store(own.car)
  const pin = await pins.pinned(own.cid)
  expect(pin.info.link).not.toBe(String(own.car.link))
  await pins.remove(pin)
  expect((await alice.run('account/list')).items).toMatchObject([{ link: own.car.link, private: true }])
})

test('a replacement can copy from the item that it replaces', async () => {
  const { alice, bob, names, publish, pins } = await setUp()
  const old = await publish()
  const pin = await pins.pinned(old.cid, { name: 'old' })
  await bob.remove(old.car)
  const next = dagOf(old.leaves.slice(1))
  await bob.store(contentWith(next.blocks[0]))
  const replacement = await pins.pinned(next.cid, { name: 'new' }, `/${pin.requestid}`)
  expect([await names(alice), await pins.get(pin)]).toMatchObject([['new'], { http: 404 }])
  const same = await pins.pinned(next.cid, {}, `/${replacement.requestid}`)
  expect(await names(alice)).toEqual(['new'])
  await pins.remove(same)
  expect(await names(alice)).toEqual([])
})

test('lists filter and page as the specification says, within one account', async () => {
  const { upload, bob, publish, pins } = await setUp()
  const { cid } = await publish()
  const made = [
    await pins.add(cid, { name: 'Report 100%', meta: { a: '1', b: '2' } }),
    await pins.add(cid, { name: 'report' }),
  ]
  const failed = await pins.add('bafybeigdyrzt5sfp7udm7hu76uh7y26nf3efuylqabf3oclgtqy55fbzdi', { name: 'lost' })
  for (const pin of made) await pins.until(pin, { status: 'pinned' })
  const found = async (query) => {
    const { count, results } = await pins.list(query)
    return [count, ...results.map(({ pin }) => pin.name)]
  }
  for (const [query, expected] of [
    [{}, [2, 'report', 'Report 100%']],
    [{ limit: 1 }, [2, 'report']],
    [{ before: made[1].created }, [1, 'Report 100%']],
    [{ after: made[0].created, status: 'pinned,failed' }, [2, 'lost', 'report']],
    [{ name: 'lost' }, [1, 'lost']],
    [{ name: 'REPORT', match: 'iexact' }, [1, 'report']],
    [{ name: '%', match: 'partial' }, [1, 'Report 100%']],
    [{ name: 'REP', match: 'ipartial' }, [2, 'report', 'Report 100%']],
    [{ meta: '{"a":"1"}' }, [1, 'Report 100%']],
    [{ meta: '{"a":"1","b":"3"}' }, [0]],
    [{ cid: 'QmbWqxBEKC3P8tqsKc98xmWNzrzDtRLMiMPL8wBuTGsMnR', status: 'failed' }, [1, 'lost']],
  ])
    expect([query, await found(query)]).toEqual([query, expected])

  const others = await pinningClient(upload, bob)
  expect(await others.list()).toMatchObject({ count: 0, results: [] })
  for (const answer of [
    await others.get(failed),
    await others.remove(failed),
    await others.add(cid, {}, `/${failed.requestid}`),
  ])
    expect(answer.http).toBe(404)
})

test('bad requests, older tokens and limits get errors in the shape of the API', async () => {
  const { upload, alice, pins } = await setUp({ tuning: { pins: 2 } })
  const cid = 'bafkqaaa'
  const bad = [
    ...[
      { limit: 0 },
      { limit: 1001 },
      { status: 'done' },
      { before: 'today' },
      { meta: '{' },
      { cid: 'x' },
      { match: 'x' },
    ].map(pins.list),
    pins.add('x'),
    ...[{ name: 'n'.repeat(256) }, { origins: Array(21).fill('/ip4/1') }, { origins: ['x'] }, { meta: { a: 1 } }].map(
      (fields) => pins.add(cid, fields),
    ),
  ]
  for (const answer of await Promise.all(bad))
    expect(answer).toMatchObject({ http: 400, error: { reason: 'BAD_REQUEST' } })
  const wildcard = await pinningClient(upload, alice, {}, ['*', 'pin/*', 'store/add'])
  expect(await wildcard.add(cid)).toMatchObject({ http: 401, error: { reason: 'UNAUTHORIZED' } })
  expect((await fetch(`${upload.url}/api/pins`)).status).toBe(401)

  expect(await pins.failed(blockOf(0x78, Buffer.from('blob 0\0')).cid)).toContain('git-raw')
  const invocation = await alice.sign({ can: 'pin/add', root: blockOf(0x55, Buffer.from('a')).cid })
  expect(await upload.send(invocation)).toEqual(await upload.send(invocation))
  expect(await pins.add(cid)).toMatchObject({ http: 400, error: { details: expect.stringContaining('has 2 pins') } })
})

test("a pin stops at its token's budget and size, and at urlQuotas", async () => {
  const { upload, alice, publish, pins } = await setUp({ quota: 10_000, tuning: { urlQuotas: 1 } })
  const [one, two] = [await publish(), await publish()]
  const budgeted = await pinningClient(upload, alice, { budget: 5000 })
  const pin = await budgeted.pinned(one.cid)
  expect(await budgeted.failed(two.cid)).toContain('budget of 5000 bytes')
  expect(await (await pinningClient(upload, alice, { size: 2000 })).failed(two.cid)).toContain('2000 bytes')
  await budgeted.remove(pin)
  await budgeted.remove(await budgeted.pinned(two.cid))
  expect(await pins.failed(one.cid)).toContain('urlQuotas')
})

test('/routing/v1/providers names the service for what is public, and for nothing else', async () => {
  const { upload, bob, publish } = await setUp({ libp2pListen: ['/ip4/127.0.0.1/tcp/0'] })
  const [open, hidden] = [await publish(), await publish(bob, { private: true })]
  const ask = (path, headers = {}) => fetch(`${upload.url}/routing/v1/providers/${path}`, { headers })
  const [address, ID] = (await (await fetch(`${upload.url}/info`)).json()).libp2p[0].split('/p2p/')
  const record = {
    Schema: 'peer',
    ID,
    Addrs: [address],
    Protocols: ['transport-bitswap', 'transport-ipfs-gateway-http'],
  }
  expect(await (await ask(`${open.leaves[0].cid}?filter-addrs=!http`)).json()).toEqual({ Providers: [record] })
  expect(JSON.parse(await (await ask(open.cid, { accept: 'application/x-ndjson' })).text()).ID).toBe(ID)
  await bob.remove(open.car)
  for (const { cid } of [open, hidden]) expect(await (await ask(cid)).json()).toEqual({ Providers: [] })
  expect((await ask('x')).status).toBe(400)
})
