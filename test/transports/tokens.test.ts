import { CID } from 'multiformats/cid'
import { expect, test } from 'vitest'
import { DAY, MINUTE, parseToken } from '#protocol'
import { testUpload } from '#test/upload'
import { answerOf, post, tokenOf } from './support.ts'

async function setUp(options = {}) {
  const upload = await testUpload(options)
  const owner = await upload.join()
  const abilities = [
    { can: 'store/add', scope: 'own', size: 5000, budget: 10_000, meta: { app: 'shop' } },
    { can: 'store/list', scope: 'own' },
    { can: 'account/read', scope: 'own' },
  ]
  const backend = await tokenOf(upload, owner, abilities)
  async function mint(parent, fields = {}) {
    const made = await post(`${upload.url}/api/tokens`, parent, { can: ['store/add'], lifetime: 600, ...fields })
    return { ...made, headers: { authorization: `Bearer ${made.token}` } }
  }
  const put = ({ headers }, path, body = path) =>
    answerOf(fetch(`${upload.url}/api/files/${path}`, { method: 'PUT', headers, body }))
  const list = async (token, fields = {}) => (await post(`${upload.url}/api/store/list`, token, fields)).items
  return { ...upload, owner, backend, mint, put, list }
}

test('a token makes one below it, which inherits its scope, size and meta, and whose key is kept nowhere', async () => {
  const { backend, mint, put, list, clock, sql, logs, url } = await setUp()
  const terms = { can: ['store/add', 'store/list', 'account/read'], budget: 1000, meta: { user: '42', app: 'x' } }
  const visitor = await mint(backend, terms)
  expect(visitor).toMatchObject({ http: 201, expires: clock.time + 10 * MINUTE })
  await put(backend, 'other')
  const stored = await put(visitor, 'a?meta.user=1&meta.k%C3%A4=a%26b+c&private=true')
  expect(stored).toMatchObject({ http: 201, meta: { app: 'shop', user: '42', kä: 'a&b c' } })
  expect([await list(visitor), await list(backend, { meta: { user: '42' } })]).toMatchObject([
    [{ name: 'a' }],
    [{ name: 'a' }],
  ])
  expect(await post(`${url}/api/account/read`, visitor, { link: stored.link })).toMatchObject({
    expires: visitor.expires,
  })
  expect(await put(visitor, 'large', 'x'.repeat(900))).toMatchObject({ http: 413 })
  for (const query of ['meta.a=1&meta.a=2', 'meta=1', 'meta.=1', 'meta.a=%ff', 'meta.a=%00']) {
    expect(await put(visitor, `b?${query}`)).toMatchObject({ http: 400 })
  }
  const kept = JSON.stringify([
    logs,
    await sql`select d::text from upload.delegations d`,
    await sql`select e::text from upload.events e`,
  ])
  expect(kept).toContain(visitor.id)
  expect(kept).not.toContain(parseToken(visitor.token).key)
})

test('to ask for more than the caller has is 403, and a wrong field is 400', async () => {
  const upload = await setUp()
  const { backend, mint, owner, clock } = upload
  const more = [['store/remove'], ['store/add', 'account/share'], ['store/*'], ['*']].map((can) => ({ can }))
  for (const fields of [...more, { size: 5001 }, { budget: 10_001 }, { scope: 'account' }]) {
    expect([fields, await mint(backend, fields)]).toMatchObject([fields, { http: 403 }])
  }
  expect(await mint(await tokenOf(upload, owner), { scope: 'account' })).toMatchObject({ http: 403 })
  const wrong = [
    { can: [] },
    { can: ['add'] },
    { lifetime: null },
    { lifetime: 0.5 },
    { scope: 'all' },
    { meta: { a: 1 } },
  ]
  for (const fields of [...wrong, { budget: -1 }, { name: 'x' }]) {
    expect(await mint(backend, fields)).toMatchObject({
      http: 400,
      message: expect.stringMatching(new RegExp(`"${Object.keys(fields)}"`)),
    })
  }
  expect(await mint(backend, { lifetime: 30 * 86_400 })).toMatchObject({ http: 201, expires: clock.time + DAY })
})

test('it ends with the token that made it, and the owner can revoke it by its ID', async () => {
  const { backend, mint, put, owner, invoke } = await setUp()
  const [first, second] = [await mint(backend), await mint(backend)]
  await owner.run('account/undelegate', { ucan: CID.parse(first.id) })
  expect([await put(first, 'a'), await mint(first), await put(second, 'b')]).toMatchObject([
    { http: 403 },
    { http: 403 },
    { http: 201 },
  ])
  expect((await owner.run('account/delegations')).items).toEqual([])
  await invoke(owner.key, { can: 'access/revoke', with: owner.did, ucan: backend.proof.cid }, backend.proof)
  expect([await put(second, 'c'), await mint(backend)]).toMatchObject([
    { can: 'error/revoked' },
    { can: 'error/revoked' },
  ])
})

test("a visitor who makes tokens cannot use up the backend's limit", async () => {
  const { backend, mint, clock } = await setUp({ tuning: { subtokens: 2 } })
  const visitor = await mint(backend)
  const statuses = []
  for (const parent of [visitor, visitor, visitor, backend, backend]) statuses.push((await mint(parent)).http)
  expect(statuses).toEqual([201, 201, 429, 201, 429])
  clock.advance(10 * MINUTE)
  expect(await mint(backend)).toMatchObject({ http: 201 })
})

test('a token that would outlast one above it is not recorded', async () => {
  const upload = await setUp()
  const { backend, mint, clock } = upload
  const outlasting = await tokenOf(upload, backend, [{ can: 'store/add', size: 1 }], { expires: clock.time + 2 * DAY })
  expect(await mint(outlasting, { size: 1, lifetime: 2 * 86_400 })).toMatchObject({
    http: 403,
    message: expect.stringContaining('cannot outlast'),
  })
  expect(await mint(outlasting, { size: 1 })).toMatchObject({ http: 201 })
})

test('GraphQL takes meta as a literal and as a variable, and reads events', async () => {
  const upload = await setUp()
  const { backend, put, url, owner } = upload
  await put(backend, 'a?meta.user=42')
  const reader = await tokenOf(upload, owner, [{ can: 'store/list', scope: 'account' }, 'account/events'])
  const query = `query ($meta: JSON) {
    literal: storeList(meta: { user: "42" }) { items { meta } }
    variable: storeList(meta: $meta) { items { meta } }
    accountEvents(newestFirst: true, limit: 1) { items { type meta } }
  }`
  const meta = { app: 'shop', user: '42' }
  expect(await post(`${url}/graphql`, reader, { query, variables: { meta: { user: '7' } } })).toEqual({
    http: 200,
    data: {
      literal: { items: [{ meta }] },
      variable: { items: [] },
      accountEvents: { items: [{ type: 'item.added', meta }] },
    },
  })
})
