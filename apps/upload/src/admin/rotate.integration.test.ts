import { expect, test } from 'vitest'
import { issueTrustGrant } from '#protocol'
import { content, newKey } from '#test/keys'
import { put, testUpload } from '#test/upload'
import { adminDeps, rotateServiceKey } from './index.ts'

async function rotated(stolen, before = async (_upload, _alice) => {}) {
  const old = await testUpload()
  const [alice, signer] = [await old.join(), await newKey()]
  await before(old, alice)
  const change = { former: old.signer.did(), did: signer.did(), stolen, trustGrants: [] }
  await rotateServiceKey(adminDeps(old.database, old.deps.policy), change)
  return { old, alice, signer, fresh: await old.replica({ signer }) }
}

test.each([false, true])(
  'grants, verifiers and both DIDs work on old and new replicas (stolen: %s)',
  async (stolen) => {
    const { old, fresh, alice, signer } = await rotated(stolen)
    const list = { can: 'store/list', with: alice.did }
    const { grant } = await fresh.invoke(alice.key, { can: 'access/authorize', with: alice.did })
    expect(grant.issuer).toBe(signer.did())
    for (const replica of [old, fresh]) {
      for (const [audience, proof] of [
        [old.signer, grant],
        [signer, alice.grant],
      ]) {
        expect(await replica.send(await old.token(alice.key, audience, list, { proofs: [proof] }))).toMatchObject([
          { can: 'ok/list' },
        ])
      }
      expect(await (await replica.join()).info()).toMatchObject({ can: 'ok/info' })
    }
    const formerDids = [old.signer.did()]
    expect(await (await fetch(`${fresh.url}/info`)).json()).toMatchObject({
      did: signer.did(),
      formerDids,
      stolenDids: stolen ? formerDids : [],
    })
  },
)

test('nothing that a stolen key signs is honoured, even if it was used before the rotation', async () => {
  const thief = await newKey()
  let [trust, grant] = []
  const { old, fresh, alice } = await rotated(true, async (upload, alice) => {
    trust = [await issueTrustGrant(upload.signer, thief.did())]
    const attestation = await upload.attest(await newKey(), alice.as, { by: thief, trust })
    expect(await upload.send(attestation)).toMatchObject([{ can: 'ok/identify' }])
    grant = await upload.token(upload.signer, alice.key, { can: 'store/list', with: alice.did })
    expect(await upload.invoke(alice.key, grant.capabilities[0], grant)).toMatchObject({ can: 'ok/list' })
  })
  const revoked = { can: 'error/revoked' }
  const did = old.signer.did()
  for (const replica of [old, fresh]) {
    expect(await replica.send(await old.attest(await newKey(), alice.as, { by: thief, trust }))).toMatchObject([
      revoked,
    ])
    expect(await replica.invoke(alice.key, grant.capabilities[0], grant)).toMatchObject(revoked)
    expect(await replica.invoke(old.signer, { can: 'access/revoke', with: did, ucan: alice.grant.cid })).toMatchObject(
      revoked,
    )
    const challenge = Buffer.from(
      (await old.signer.sign(Buffer.from(`REVOKE:${alice.grant.cid}`))).subarray(4),
    ).toString('base64url')
    const body = JSON.stringify({ iss: did, revoke: String(alice.grant.cid), challenge })
    expect(await (await fetch(`${replica.url}/revoke`, { method: 'POST', body })).json()).toMatchObject(revoked)
  }

  const car = content()
  expect((await put((await alice.add(car)).to, car.bytes)).status).toBe(503)
  expect([(await fetch(`${old.url}/health`)).status, (await fetch(`${fresh.url}/health`)).status]).toEqual([503, 200])
  await fresh.user(alice).store(car)
})

test('a key that did not come by rotation honours nothing from before', async () => {
  const { old, alice } = await rotated(false)
  const signer = await newKey()
  const anew = await old.replica({ signer, trustGrants: [] })
  const request = await old.token(alice.key, signer, { can: 'store/list', with: alice.did }, { proofs: [alice.grant] })
  expect(await anew.send(request)).toMatchObject([{ can: 'error/unauthorized' }])
})

test('a key that the stolen key itself has attested is unlinked', async () => {
  const intruder = await newKey()
  const { fresh, alice } = await rotated(true, async ({ signer, attest, send }, alice) => {
    const trust = [await issueTrustGrant(signer, signer.did())]
    expect(await send(await attest(intruder, alice.as, { by: signer, trust }))).toMatchObject([{ can: 'ok/identify' }])
  })
  expect(await fresh.invoke(intruder, { can: 'account/info', with: intruder.did() })).toMatchObject({
    can: 'error/revoked',
  })
  expect(await fresh.user(alice).info()).toMatchObject({ can: 'ok/info' })
})
