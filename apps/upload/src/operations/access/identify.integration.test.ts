import { RSA } from '@ucanto/principal'
import { generatePrivateKey, privateKeyToAccount } from 'viem/accounts'
import { expect, test } from 'vitest'
import { HOUR, issueTrustGrant, MINUTE, walletSigner, webCryptoSigner } from '#protocol'
import { alice, bob, carol, content, mallory, newKey } from '#test/keys'
import { testUpload } from '#test/upload'

const as = 'mailto:alice@example.org'
const identify = (key, id = as) => ({ can: 'access/identify', with: key.did(), as: id })

function newWallet(spell = (address) => address) {
  const account = privateKeyToAccount(generatePrivateKey())
  return walletSigner(spell(account.address), (message) => account.signMessage({ message }))
}

test('the attestation may be a proof, or the root addressed to the service or to the key', async () => {
  const { attest, invoke, send, signer } = await testUpload()
  const ok = (key) => ({ can: 'ok/identify', with: key.did(), as })
  expect(await invoke(alice, identify(alice), await attest(alice, as))).toEqual(ok(alice))
  expect(await send(await attest(bob, as, { audience: signer }))).toEqual([ok(bob)])
  expect(await send(await attest(carol, as))).toEqual([ok(carol)])
  expect(await send(await attest(mallory, as, { audience: bob }))).toMatchObject([{ can: 'error/audience' }])
})

test('an issuer is trusted by the setting or by the grant to it, and not otherwise', async () => {
  const { attest, send, trustGrant, signer } = await testUpload({ trustedVerifiers: [bob.did()] })
  const verdict = async (options) => (await send(await attest(alice, as, options)))[0].can
  expect(await verdict({ by: mallory, trust: [] })).toBe('error/unauthorized')
  expect(await verdict({ by: mallory, trust: [trustGrant] })).toBe('error/unauthorized')
  expect(await verdict({ by: mallory, trust: [await issueTrustGrant(mallory, mallory.did())] })).toBe(
    'error/unauthorized',
  )
  expect(await verdict({ trust: [] })).toBe('error/unauthorized')
  expect(await verdict({ by: bob, trust: [] })).toBe('ok/identify')
  expect(await verdict({ by: carol, trust: [await issueTrustGrant(signer, carol.did())] })).toBe('ok/identify')
})

test('a trusted verifier needs the identical claim, which the key issued to it, in date', async () => {
  const { token, send, verifier, trustGrant, clock } = await testUpload()
  const verdict = async (...claims) =>
    (await send(await token(verifier, alice, identify(alice), { proofs: [...claims, trustGrant] })))[0].can
  expect(await verdict()).toBe('error/unauthorized')
  expect(await verdict(await token(mallory, verifier, identify(alice)))).toBe('error/unauthorized')
  expect(await verdict(await token(alice, bob, identify(alice)))).toBe('error/unauthorized')
  expect(await verdict(await token(alice, verifier, identify(alice, 'mailto:bob@example.org')))).toBe(
    'error/unauthorized',
  )
  expect(await verdict(await token(alice, verifier, identify(alice, '*')))).toBe('error/unauthorized')
  const late = await token(alice, verifier, identify(alice), { expires: clock.time - 2 * MINUTE })
  expect(await verdict(late)).toBe('error/expired')
  expect(await verdict(late, await token(alice, verifier, identify(alice)))).toBe('ok/identify')
})

test('a key belongs to one account, whose ID is canonical', async () => {
  const { attest, send, sql, verifier } = await testUpload()
  const result = async (key, id) => (await send(await attest(key, id)))[0]
  expect(await result(alice, 'mailto:Alice@B%C3%BCcher.example')).toMatchObject({
    as: 'mailto:alice@xn--bcher-kva.example',
  })
  expect(await result(alice, 'mailto:alice@xn--bcher-kva.example')).toMatchObject({ can: 'ok/identify' })
  expect(await result(alice, 'mailto:alice+1@xn--bcher-kva.example')).toMatchObject({ can: 'error/conflict' })
  expect(await result(bob, 'tel:+15550100')).toMatchObject({ can: 'ok/identify', as: 'tel:+15550100' })
  expect(await result(carol, 'mailto:a@example.org,b@example.org')).toMatchObject({ can: 'error/invalid' })
  expect(await sql`select attester from upload.keys`).toEqual([
    { attester: verifier.did() },
    { attester: verifier.did() },
  ])
})

test('of two accounts that race for one key, one gets it', async () => {
  const { attest, send, replica } = await testUpload()
  const other = await replica()
  for (let round = 0; round < 5; round++) {
    const key = await newKey()
    const [one, two] = await Promise.all([attest(key, as), attest(key, 'mailto:bob@example.org')])
    const results = (await Promise.all([send(one), other.send(two)])).flat()
    expect(results.map(({ can }) => can).sort()).toEqual(['error/conflict', 'ok/identify'])
  }
})

test('each claim counts once for `identified`', async () => {
  const { attest, send, invoke, clock } = await testUpload()
  const identified = async () => (await invoke(alice, { can: 'account/info', with: alice.did() })).keys[0].identified
  const [attestation, began] = [await attest(alice, as), clock.time]
  await send(attestation)
  clock.advance(MINUTE)
  expect(await send(attestation)).toMatchObject([{ can: 'ok/identify' }])
  expect(await identified()).toBe(began)
  await send(await attest(alice, as))
  expect(await identified()).toBe(began + MINUTE)
})

test('a wallet, in any letter case, or a did:key vouches for itself alone, and has no quota', async () => {
  const { attest, send, invoke, user, verifier, trustGrant } = await testUpload()
  const wallet = newWallet()
  const shouted = `did:pkh:eip155:1:0x${wallet.did().slice(-40).toUpperCase()}`
  const result = async (key, id, by, trust = []) => (await send(await attest(key, id, { by, trust })))[0]

  expect(await result(alice, shouted, wallet)).toMatchObject({ can: 'ok/identify', as: wallet.did().toLowerCase() })
  expect(await result(bob, carol.did(), carol)).toMatchObject({ can: 'ok/identify', as: carol.did() })
  expect(await result(mallory, wallet.did(), newWallet())).toMatchObject({ can: 'error/unauthorized' })
  expect(await result(mallory, wallet.did(), verifier, [trustGrant])).toMatchObject({ can: 'error/unauthorized' })
  expect(await result(mallory, as, wallet)).toMatchObject({ can: 'error/unauthorized' })

  const { grant } = await invoke(alice, { can: 'access/authorize', with: alice.did() })
  expect(await user({ key: alice, grant }).add(content())).toMatchObject({ can: 'error/quota', used: 0, limit: 0 })
})

test('sign-ups without a verifier are limited by client address, which only a trusted proxy can state', async () => {
  const { attest, send, clock, replica, join } = await testUpload({ keySignupsPerHour: 2 })
  const proxied = await replica({ trustedProxies: ['127.0.0.1'] })
  async function signUp(via, address) {
    const key = await newKey()
    const headers = { 'x-forwarded-for': address }
    return (await via(await attest(key, key.did(), { by: key, trust: [] }), { headers }))[0]
  }
  expect(await signUp(send, '192.0.2.1')).toMatchObject({ can: 'ok/identify' })
  expect(await signUp(send, '192.0.2.2')).toMatchObject({ can: 'ok/identify' })
  expect(await signUp(send, '192.0.2.3')).toMatchObject({ can: 'error/rate-limit', retryAfter: 3600 })
  expect(await signUp(proxied.send, '192.0.2.3')).toMatchObject({ can: 'ok/identify' })
  await join()
  clock.advance(HOUR)
  expect(await signUp(send, '192.0.2.4')).toMatchObject({ can: 'ok/identify' })
})

test('a list of mail domains keeps out new accounts, and lets old ones add keys', async () => {
  const { attest, join, replica } = await testUpload()
  await join('mailto:old@example.net')
  const { send } = await replica({ mailDomains: ['example.org'] })
  const verdict = async (key, id, options = {}) => (await send(await attest(key, id, options)))[0].can
  expect(await verdict(mallory, 'mailto:new@example.net')).toBe('error/unauthorized')
  expect(await verdict(mallory, 'mailto:new@notexample.org')).toBe('error/unauthorized')
  expect(await verdict(mallory, mallory.did(), { by: mallory })).toBe('error/unauthorized')
  expect(await verdict(alice, as)).toBe('ok/identify')
  expect(await verdict(bob, 'mailto:old@example.net')).toBe('ok/identify')
})

test('P-256 and RSA keys sign up and store', async () => {
  const { join } = await testUpload()
  const pair = await crypto.subtle.generateKey({ name: 'ECDSA', namedCurve: 'P-256' }, false, ['sign'])
  for (const key of [await webCryptoSigner(pair), await RSA.generate()]) {
    const user = await join(as, key)
    expect(await user.get(await user.store())).toMatchObject({ can: 'ok/get', with: key.did(), status: 'ok' })
  }
})
