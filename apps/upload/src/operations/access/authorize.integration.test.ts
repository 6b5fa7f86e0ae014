import { expect, test } from 'vitest'
import { YEAR } from '#protocol'
import { alice, bob, content } from '#test/keys'
import { testUpload } from '#test/upload'

test('the default grant holds the four store abilities on the key, for a year, and is never the same twice', async () => {
  const { join, signer, clock } = await testUpload()
  const { did, grant, run } = await join()
  expect(grant).toMatchObject({ issuer: signer.did(), audience: did, expires: clock.time + YEAR })
  expect(grant.capabilities).toEqual(
    ['add', 'remove', 'get', 'list'].map((can) => ({ can: `store/${can}`, with: did })),
  )
  expect((await run('access/authorize')).grant.identity).not.toBe(grant.identity)
})

test('a grant holds exactly what was asked, caveats too', async () => {
  const { join, user } = await testUpload()
  const { did, key, run } = await join()
  const [allowed, other] = [content(), content()]
  const capabilities = [{ can: 'store/add', with: did, nb: { link: allowed.link } }]
  const { can, grant } = await run('access/authorize', { capabilities })
  expect([can, grant.capabilities]).toEqual(['ok/authorize', capabilities])
  expect(await user({ key, grant }).add(allowed)).toMatchObject({ can: 'need/upload' })
  expect(await user({ key, grant }).add(other)).toMatchObject({ can: 'error/unauthorized' })
})

test('asking for more is a partial grant, with a UCAN only if some part can be granted', async () => {
  const { join } = await testUpload()
  const [{ did, run }, stranger] = [await join(), await join()]
  const ask = (...capabilities) => run('access/authorize', { capabilities })
  const mine = { can: 'store/get', with: did }

  const part = await ask(mine, { can: 'store/get', with: stranger.did }, { can: 'account/unlink', with: did })
  expect([part.can, part.grant.capabilities]).toEqual(['error/partial-grant', [mine]])
  const none = await ask({ can: 'access/identify', with: '*', as: '*' })
  expect([none.can, none.ucan]).toEqual(['error/partial-grant', undefined])
  const wild = await ask({ can: '*', with: '*' })
  expect(wild.can).toBe('error/partial-grant')
  expect(wild.grant.capabilities.map((granted) => `${granted.can} ${granted.with}`)).toEqual(
    ['add', 'remove', 'get', 'list'].map((can) => `store/${can} ${did}`),
  )
})

test('a delegate may ask, by `proof` too; the grant goes to the key all the same', async () => {
  const { join, token, invoke, send, signer } = await testUpload()
  const { did, key } = await join()
  const authorize = { can: 'access/authorize', with: did }
  const proof = await token(key, bob, authorize)
  expect(await invoke(bob, authorize)).toMatchObject({ can: 'error/unauthorized' })
  const bare = await token(bob, signer, { ...authorize, proof: proof.cid })
  expect((await send({ ...bare, attached: [proof] }))[0].grant.audience).toBe(did)
  expect((await invoke(bob, authorize, proof)).grant.audience).toBe(did)
})

test('a delegate can be held to some capabilities', async () => {
  const { join, token, invoke } = await testUpload()
  const { did, key } = await join()
  const asking = (can) => ({ can: 'access/authorize', with: did, capabilities: [{ can, with: did }] })
  const proof = await token(key, bob, asking('store/get'))
  expect(await invoke(bob, asking('store/get'), proof)).toMatchObject({ can: 'ok/authorize' })
  expect(await invoke(bob, asking('store/remove'), proof)).toMatchObject({ can: 'error/unauthorized' })
  expect(await invoke(bob, { can: 'access/authorize', with: did }, proof)).toMatchObject({ can: 'error/unauthorized' })
})

test('a key without an account gets nothing, and no grant is too large to be a proof', async () => {
  const { join, invoke } = await testUpload()
  expect(await invoke(alice, { can: 'access/authorize', with: alice.did() })).toMatchObject({
    can: 'error/not-identified',
  })
  const { did, run } = await join()
  const capabilities = [{ can: 'store/add', with: did, name: 'x'.repeat(65_400) }]
  expect(await run('access/authorize', { capabilities })).toMatchObject({ can: 'error/too-large' })
})

test("only the service's grant opens the store", async () => {
  const { join, token, invoke } = await testUpload()
  const [{ did, key }, other] = [await join(), await join()]
  const list = { can: 'store/list', with: did }
  expect(await invoke(key, list)).toMatchObject({ can: 'error/unauthorized' })
  expect(await invoke(key, list, await token(key, key, { can: '*', with: '*' }))).toMatchObject({
    can: 'error/unauthorized',
  })
  expect(await invoke(other.key, list, other.grant)).toMatchObject({ can: 'error/unauthorized' })
})
