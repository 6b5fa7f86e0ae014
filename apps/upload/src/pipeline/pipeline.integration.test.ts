import * as dagJson from '@ipld/dag-json'
import { expect, test } from 'vitest'
import { encodeBlock, encodeCar, encodeRequest, HOUR, LIMITS, MINUTE, resultKey, SECOND, unarchive } from '#protocol'
import { alice, bob, content, mallory, newKey } from '#test/keys'
import { testUpload } from '#test/upload'

const cansOf = (results) => results.map((result) => result?.can)
const adds = (length) => Array.from({ length }, () => ({ can: 'store/add', link: content(8).link, size: 1 }))

test('one request can sign up, and its operations take effect in order whatever fails between them', async () => {
  const { attest, token, send, signer, join } = await testUpload()
  const authorize = await token(alice, signer, { can: 'access/authorize', with: alice.did() })
  expect(cansOf(await send([await attest(alice, 'mailto:a@example.org'), authorize]))).toEqual([
    'ok/identify',
    'ok/authorize',
  ])

  const [user, { link }] = [await join(), content()]
  const results = await send([
    await user.sign([{ can: 'store/add', link }, { can: 'store/frob' }, { can: 'store/get', link }]),
    await token(mallory, signer, { can: 'store/remove', with: user.did, cid: link }),
    await user.sign([{ can: 'store/add' }, { can: 'store/remove', link }, { can: 'store/get', cid: link }]),
  ])
  expect(cansOf(results)).toEqual([
    ...['need/upload', 'error/unknown-operation', 'ok/get', 'error/unauthorized'],
    ...['error/invalid', undefined, 'error/not-found'],
  ])
})

test('of two identical capabilities the last result stands', async () => {
  const { join, send, token, signer } = await testUpload()
  const [user, { link }] = [await join(), content()]
  const [get, remove] = ['get', 'remove'].map((can) => ({ can: `store/${can}`, with: user.did, link }))
  expect(cansOf(await send(await user.sign([get, { can: 'store/add', link }, get])))).toEqual([
    'ok/get',
    'need/upload',
    'ok/get',
  ])
  expect(await send([await token(mallory, signer, remove), await user.sign(remove)])).toEqual([undefined, undefined])
})

test('an invocation must be addressed to the service, validly signed, and in date give or take a minute', async () => {
  const { join, send, token, clock } = await testUpload()
  const user = await join()
  const list = { can: 'store/list', with: user.did }
  const result = async (options) => (await send(await user.sign(list, options)))[0]
  expect(await send(await token(user.key, bob, list, { proofs: [user.grant] }))).toMatchObject([
    { can: 'error/audience' },
  ])
  expect(await result({ issuer: { ...mallory, did: user.key.did } })).toMatchObject({ can: 'error/signature' })
  expect(await result({ expires: clock.time - MINUTE, begins: clock.time + MINUTE })).toMatchObject({ can: 'ok/list' })
  expect(await result({ begins: clock.time + MINUTE + SECOND })).toMatchObject({ can: 'error/too-early' })
  const expires = clock.time - MINUTE - SECOND
  const { can, message } = await result({ expires })
  expect([can, message.match(/\d{4}-\S+Z/g)]).toEqual([
    'error/expired',
    [expires, clock.time].map((ms) => new Date(ms).toISOString()),
  ])
})

test('JSON is sent on request, with the archive of a grant', async () => {
  const { join, post } = await testUpload()
  const token = await (await join()).sign({ can: 'access/authorize' })
  const response = await post(encodeRequest([token]), { accept: 'application/json', 'content-type': 'text/plain' })
  expect(response.headers.get('content-type')).toBe('application/json')
  const result = dagJson.parse(await response.text())[resultKey(token.capabilities[0])]
  expect([result.can, String(unarchive(result.archive).cid)]).toEqual(['ok/authorize', String(result.ucan)])
})

test('a request that is malformed or too large is refused whole, and none of it is done', async () => {
  const { join, post } = await testUpload()
  const user = await join()
  const good = await user.sign(adds(1))
  const [whole, other] = [encodeRequest([good]), encodeBlock({ no: 'ucan' })]
  const refusal = async (body) => {
    const response = await post(body)
    return `${response.status} ${(await response.json()).can}`
  }
  for (const body of [
    '',
    'hello',
    whole.subarray(0, -1),
    whole.with(-1, whole.at(-1) ^ 1),
    encodeCar([], [good]),
    encodeCar([good.cid, other.cid], [good, user.grant]),
    encodeCar([good.cid, other.cid], [good, user.grant, other]),
  ]) {
    expect(await refusal(body)).toBe('400 error/malformed')
  }
  expect(await refusal(new Uint8Array(LIMITS.requestBytes + 1))).toBe('413 error/too-large')
  expect(await refusal(encodeRequest([good, await user.sign(Array(10_000).fill({ can: 'account/info' }))]))).toBe(
    '413 error/too-large',
  )
  expect(await user.info()).toMatchObject({ reserved: 0 })
})

test('others are served while a request of 10,000 operations runs', async () => {
  const { join, send } = await testUpload()
  const [busy, other] = [await join(), await join()]
  const results = send(await busy.sign(adds(10_000)))
  const seen = new Set()
  while (!seen.has(10_000)) seen.add((await Promise.all([busy.info(), other.add(content(8))]))[0].reserved)
  expect([...seen].filter((reserved) => reserved > 0 && reserved < 10_000).length).toBeGreaterThan(1)
  expect(new Set(cansOf(await results))).toEqual(new Set(['need/upload']))
})

test('a path may have 32 links, and a token 64 proofs', async () => {
  const { join, token, invoke } = await testUpload()
  const user = await join()
  const list = { can: 'store/list', with: user.did }
  let [key, proof] = [user.key, user.grant]
  const cans = []
  for (let links = 3; links <= 33; links++) {
    const next = await newKey()
    ;[key, proof] = [next, await token(key, next, list, { proofs: [proof] })]
    if (links >= 32) cans.push((await invoke(key, list, proof)).can)
  }
  const idle = await Promise.all(Array.from({ length: 64 }, () => token(bob, user.key, list)))
  for (const others of [idle.slice(1), idle]) cans.push((await invoke(user.key, list, ...others, user.grant)).can)
  expect(cans).toEqual(['ok/list', 'error/too-large', 'ok/list', 'error/too-large'])
})

test('proofs that link in 2^30 ways are searched once each', async () => {
  const { join, token, invoke } = await testUpload()
  const list = { can: 'store/list', with: (await join()).did }
  let proofs = []
  for (let level = 0; level < 30; level++)
    proofs = await Promise.all([1, 2].map(() => token(bob, bob, list, { proofs })))
  expect(await invoke(bob, list, ...proofs)).toMatchObject({ can: 'error/unauthorized' })
})

test('grants, and proofs that have authorised a request, may be left out on any replica until they expire', async () => {
  const { join, token, send, signer, replica, clock, runJobs } = await testUpload()
  const [user, other] = [await join(), await replica()]
  const list = { can: 'store/list', with: user.did }
  const toBob = await token(user.key, bob, list, { proofs: [user.grant] })
  const bare = async (key, proof, capability = list) =>
    (await other.send(await token(key, signer, capability, { proofs: [proof.cid] })))[0]
  expect(await bare(user.key, user.grant)).toMatchObject({ can: 'ok/list' })

  await send(await token(bob, signer, { can: 'account/info', with: user.did }, { proofs: [toBob] }))
  expect(await bare(bob, toBob)).toMatchObject({ can: 'error/proof-missing', missing: [toBob.cid] })
  await send(await token(bob, signer, list, { proofs: [toBob] }), { omit: (proof) => proof === user.grant })
  expect(await bare(bob, toBob)).toMatchObject({ can: 'ok/list' })

  clock.advance(2 * HOUR)
  expect(await bare(bob, toBob)).toMatchObject({ can: 'error/expired' })
  await runJobs()
  expect(await bare(bob, toBob)).toMatchObject({ can: 'error/proof-missing' })
})

test("past an account's limit its oldest UCANs are forgotten, and can be sent again", async () => {
  const { join, send } = await testUpload({ tuning: { ucans: 2 } })
  const [user, neighbour] = [await join(), await join()]
  const list = async ({ sign }, omit) => (await send(await sign({ can: 'store/list' }), { omit: () => omit }))[0].can
  await user.run('access/authorize')
  await user.run('access/authorize')
  expect([await list(user, true), await list(neighbour, true)]).toEqual(['error/proof-missing', 'ok/list'])
  expect([await list(user, false), await list(user, true)]).toEqual(['ok/list', 'ok/list'])
})

test('grants that grow too large when spelled out are refused, and the rest of the request runs', async () => {
  const { join, send } = await testUpload()
  const user = await join()
  const ask = (count) =>
    user.sign({ can: 'access/authorize', capabilities: [{ can: 'store/*', with: user.did, x: Array(count).fill(0) }] })
  const results = await send([await ask(64_000), await ask(64_001), await user.sign(adds(1))])
  expect(cansOf(results)).toEqual(['error/too-large', 'error/too-large', 'need/upload'])
  expect(results[0].message).toBe('The grant would be larger than 65536 bytes. Ask for less at once.')
})
