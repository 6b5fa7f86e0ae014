import { expect, test } from 'vitest'
import { DAY, HOUR } from '#protocol'
import { bob, content, newKey } from '#test/keys'
import { testUpload } from '#test/upload'

async function setUp(options = {}) {
  const upload = await testUpload(options)
  const laptop = await upload.join()
  upload.clock.advance(1000)
  const phone = await upload.join(laptop.as)
  const issue = (caveats = {}, terms = {}) =>
    upload.token(
      laptop.key,
      bob,
      { can: 'store/add', with: laptop.did, ...caveats },
      { proofs: [laptop.grant], ...terms },
    )
  const record = (ucan, fields = {}, by = laptop) =>
    upload.invoke(by.key, { can: 'account/delegate', with: by.did, ucan: ucan.cid, ...fields }, ucan)
  const use = (ucan, { link, size } = content()) =>
    upload.invoke(bob, { can: 'store/add', with: laptop.did, link, size }, ucan)
  const listed = async (fields = {}) => (await phone.run('account/delegations', fields)).items
  return { ...upload, laptop, phone, issue, record, use, listed }
}

test('another device sees a delegation with what it has used, and revokes it', async () => {
  const { laptop, phone, issue, record, use, listed, clock } = await setUp()
  const [ucan, car] = [await issue({ size: 500, budget: 2 ** 40 }), content()]
  expect(await record(ucan, { name: 'CI' })).toEqual({ can: 'ok/delegate', with: laptop.did, ucan: ucan.cid })
  expect(await use(ucan, car)).toMatchObject({ can: 'need/upload' })
  expect(await listed()).toEqual([
    {
      ...{ ucan: ucan.cid, issuer: laptop.did, audience: bob.did(), abilities: ['store/add'], name: 'CI' },
      ...{ size: 500, budget: 2 ** 40, used: car.size, created: clock.time, expires: clock.time + HOUR },
    },
  ])

  for (const _twice of [1, 2]) {
    expect(await phone.run('account/undelegate', { ucan: ucan.cid })).toMatchObject({ can: 'ok/undelegate' })
  }
  expect(await use(ucan)).toMatchObject({ can: 'error/revoked' })
  expect(await listed()).toEqual([])
  expect(await record(ucan)).toMatchObject({ can: 'error/revoked' })
})

test('only the issuer records one, and only its account sees or revokes it', async () => {
  const { laptop, phone, issue, record, use, join, invoke, token } = await setUp()
  const [ucan, stranger] = [await issue(), await join()]
  expect(await record(ucan, {}, phone)).toMatchObject({ can: 'error/unauthorized' })
  expect(await laptop.run('account/delegate', { ucan: ucan.cid })).toMatchObject({ can: 'error/proof-missing' })
  expect(await record(await issue({ can: 'store/\0' }))).toMatchObject({ can: 'error/invalid' })
  await record(ucan)

  expect(await stranger.run('account/delegations')).toMatchObject({ items: [] })
  expect(await stranger.run('account/undelegate', { ucan: ucan.cid })).toMatchObject({ can: 'error/not-found' })
  const wildcard = await token(laptop.key, bob, { can: '*', with: laptop.did })
  const undelegate = { can: 'account/undelegate', with: laptop.did, ucan: ucan.cid }
  expect(await invoke(bob, undelegate, wildcard)).toMatchObject({ can: 'error/unauthorized' })
  expect(await use(ucan)).toMatchObject({ can: 'need/upload' })
})

test('a repeat does not bring an old name back', async () => {
  const { laptop, issue, record, listed, send } = await setUp()
  const ucan = await issue()
  const first = await laptop.sign({ can: 'account/delegate', ucan: ucan.cid, name: 'old' }, { proofs: [ucan] })
  await send(first)
  await record(ucan, { name: 'new' })
  expect(await send(first)).toMatchObject([{ can: 'ok/delegate' }])
  expect(await listed()).toMatchObject([{ name: 'new' }])
})

test('those that have expired, were given back or are of an unlinked key are not listed', async () => {
  const { laptop, phone, issue, record, listed, invoke, clock, runJobs, sql } = await setUp()
  const [brief, returned, lasting] = [
    await issue(),
    await issue({}, { expires: null }),
    await issue({}, { expires: null }),
  ]
  for (const ucan of [brief, returned, lasting]) await record(ucan)
  const { items, cursor } = await phone.run('account/delegations', { limit: 2 })
  expect([...items, ...(await listed({ cursor }))].map(({ ucan }) => ucan)).toEqual([
    lasting.cid,
    returned.cid,
    brief.cid,
  ])

  await invoke(bob, { can: 'access/revoke', with: bob.did(), ucan: returned.cid }, returned)
  clock.advance(DAY)
  expect(await listed()).toMatchObject([{ ucan: lasting.cid }])
  await runJobs()
  expect(await sql`select from upload.delegations`).toHaveLength(2)
  await phone.run('account/unlink', { key: laptop.did })
  expect(await listed()).toEqual([])
})

test('at the limit, a revocation makes room', async () => {
  const { laptop, issue, record, token } = await setUp({ tuning: { delegations: 2 } })
  const [first, second] = [await issue(), await issue()]
  const third = await token(laptop.key, await newKey(), { can: 'account/read', with: laptop.did })
  for (const ucan of [first, second, second]) expect(await record(ucan)).toMatchObject({ can: 'ok/delegate' })
  expect(await record(third)).toMatchObject({ can: 'error/too-large' })
  await laptop.run('account/undelegate', { ucan: first.cid })
  expect(await record(third)).toMatchObject({ can: 'ok/delegate' })
})
