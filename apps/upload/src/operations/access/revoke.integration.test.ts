import { expect, test } from 'vitest'
import { decodeCbor, decodeSignature, decodeUcan, encodeBlock, HOUR, utf8, webCryptoSigner } from '#protocol'
import { alice, bob, carol, mallory, newKey } from '#test/keys'
import { testUpload } from '#test/upload'

/** The owner delegates to bob, and bob to carol. */
async function chain(options = {}, ownerKey = undefined) {
  const app = await testUpload(options)
  const owner = await app.join(undefined, ownerKey)
  const list = { can: 'store/list', with: owner.did }
  const toBob = await app.token(owner.key, bob, list, { proofs: [owner.grant] })
  const toCarol = await app.token(bob, carol, list, { proofs: [toBob] })
  async function revoke(key, ucan) {
    const bare = await app.token(key, app.signer, { can: 'access/revoke', with: key.did(), ucan: ucan.cid })
    return (await app.send({ ...bare, attached: [ucan, ...ucan.attached] }))[0]
  }
  const tries = async (key, ...proofs) => (await app.invoke(key, list, ...proofs)).can
  return { ...app, owner, list, toBob, toCarol, revoke, tries }
}

test('a revocation voids the token and all below it, on every replica, and leaves the rest', async () => {
  const { owner, toBob, toCarol, revoke, tries, replica, list } = await chain()
  const other = await replica()
  expect(await other.invoke(carol, list, toCarol)).toMatchObject({ can: 'ok/list' })
  expect(await revoke(owner.key, toBob)).toEqual({ can: 'ok/revoke', with: owner.did, ucan: toBob.cid })
  expect(await other.invoke(carol, list, toCarol)).toMatchObject({ can: 'error/revoked' })
  expect([await tries(bob, toBob), await tries(owner.key, owner.grant)]).toEqual(['error/revoked', 'ok/list'])
  expect(await revoke(owner.key, toBob)).toMatchObject({ can: 'ok/revoke' })
})

test.each(['audience', 'issuer', 'issuer above'])('its %s may revoke a token', async (place) => {
  const { owner, toBob, toCarol, revoke, tries } = await chain()
  const key = { audience: carol, issuer: bob, 'issuer above': owner.key }[place]
  expect(await revoke(key, toCarol)).toMatchObject({ can: 'ok/revoke' })
  expect([await tries(carol, toCarol), await tries(bob, toBob)]).toEqual(['error/revoked', 'ok/list'])
})

test('no one else may, and strangers cannot fill the table', async () => {
  const { toBob, toCarol, revoke, tries, token, list, sql } = await chain()
  expect(await revoke(mallory, toCarol)).toMatchObject({ can: 'error/unauthorized' })
  expect(await revoke(carol, toBob)).toMatchObject({ can: 'error/unauthorized' })
  expect(await revoke(mallory, await token(mallory, alice, list))).toMatchObject({ can: 'error/unauthorized' })
  // A proof that was given to someone else is no descent.
  const borrowed = await token(mallory, alice, list, { proofs: [toBob] })
  expect(await revoke(mallory, borrowed)).toMatchObject({ can: 'error/unauthorized' })
  expect([await tries(carol, toCarol), (await sql`select from upload.revocations`).length]).toEqual(['ok/list', 0])
})

test('a revocation holds only in the paths in which the revoker has a place', async () => {
  const { owner, toBob, revoke, tries, token, list, join } = await chain()
  const other = await join()
  const theirs = { can: 'store/list', with: other.did }
  const alsoToBob = await token(other.key, bob, theirs, { proofs: [other.grant] })
  const both = await token(bob, carol, [list, theirs], { proofs: [toBob, alsoToBob] })
  expect(await revoke(other.key, both)).toMatchObject({ can: 'ok/revoke' })
  expect(await tries(carol, both)).toBe('ok/list')
  await revoke(owner.key, both)
  expect(await tries(carol, both)).toBe('error/revoked')
})

test('it goes by identity: the twin of a P-256 signature is as void', async () => {
  const pair = await crypto.subtle.generateKey({ name: 'ECDSA', namedCurve: 'P-256' }, false, ['sign'])
  const { owner, toBob, revoke, tries } = await chain({}, await webCryptoSigner(pair))
  const fields = decodeCbor(toBob.bytes)
  const order = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n
  const s = Buffer.from(fields.s)
  s.write((order - BigInt(`0x${s.subarray(-32).toString('hex')}`)).toString(16).padStart(64, '0'), s.length - 32, 'hex')
  const twin = { ...decodeUcan(encodeBlock({ ...fields, s })), attached: toBob.attached }
  expect([twin.cid.equals(toBob.cid), await tries(bob, twin)]).toEqual([false, 'ok/list'])
  await revoke(owner.key, toBob)
  expect(await tries(bob, twin)).toBe('error/revoked')
})

test('it holds for the next operation of the same request', async () => {
  const { owner, send } = await chain()
  const results = await send(
    await owner.sign([
      { can: 'store/list' },
      { can: 'access/revoke', ucan: owner.grant.cid },
      { can: 'store/list', limit: 1 },
    ]),
  )
  expect(results.map(({ can }) => can)).toEqual(['ok/list', 'ok/revoke', 'error/revoked'])
})

test.each(['signer', 'verifier'])('the trust grant can be revoked by the %s', async (who) => {
  const app = await chain()
  expect(await app.revoke(app[who], app.trustGrant)).toMatchObject({ can: 'ok/revoke' })
  expect(await app.send(await app.attest(alice, 'mailto:alice@example.org'))).toMatchObject([{ can: 'error/revoked' }])
  expect(await app.tries(bob, app.toBob)).toBe('ok/list')
})

test('a delegate cannot use up the revocations of the owner, of its neighbours or of the one above it', async () => {
  const { owner, toBob, toCarol, revoke, token, list, tries } = await chain({ tuning: { revocations: 20 } })
  const toMallory = await token(owner.key, mallory, list, { proofs: [owner.grant] })
  for (const [key, proof] of [
    [mallory, toMallory],
    [carol, toCarol],
  ]) {
    const once = async () => (await revoke(key, await token(key, alice, list, { proofs: [proof] }))).can
    expect([await once(), await once(), await once()]).toEqual(['ok/revoke', 'ok/revoke', 'error/too-large'])
  }
  expect(await revoke(bob, toCarol)).toMatchObject({ can: 'ok/revoke' })
  expect(await revoke(owner.key, toMallory)).toMatchObject({ can: 'ok/revoke' })
  expect([await tries(carol, toCarol), await tries(mallory, toMallory), await tries(bob, toBob)]).toEqual([
    'error/revoked',
    'error/revoked',
    'ok/list',
  ])
})

test('all delegates of an account share one limit, a repeat is free, and expired tokens leave no row', async () => {
  const { owner, toBob, revoke, token, list, clock, runJobs, sql } = await chain({ tuning: { revocations: 3 } })
  async function giveUp() {
    const key = await newKey()
    return (await revoke(key, await token(owner.key, key, list, { proofs: [owner.grant] }))).can
  }
  const rows = async () =>
    (
      await sql`select (select count(*) from upload.revocations) as revoked, count(*) as tallies from upload.revocation_tallies`
    )[0]

  expect(await revoke(bob, toBob)).toMatchObject({ can: 'ok/revoke' })
  const racing = await Promise.all(Array.from({ length: 6 }, giveUp))
  expect(racing.sort()).toEqual([...Array(4).fill('error/too-large'), 'ok/revoke', 'ok/revoke'])
  expect(await revoke(bob, toBob)).toMatchObject({ can: 'ok/revoke' })
  expect(await rows()).toEqual({ revoked: 3, tallies: 4 })
  clock.advance(2 * HOUR)
  await runJobs()
  expect(await rows()).toEqual({ revoked: 0, tallies: 0 })
  expect(await giveUp()).toBe('ok/revoke')
})

test("tokens below an unlinked key cannot use up the verifier's revocations", async () => {
  const { owner, revoke, token, list, verifier, trustGrant } = await chain({ tuning: { revocations: 1 } })
  await owner.run('account/unlink', { key: owner.did })
  const byMallory = async () =>
    (await revoke(mallory, await token(owner.key, mallory, list, { proofs: [owner.grant] }))).can
  expect([await byMallory(), await byMallory()]).toEqual(['ok/revoke', 'error/too-large'])
  expect(await revoke(verifier, trustGrant)).toMatchObject({ can: 'ok/revoke' })
})

test('thousands of revokers in another path cost this one nothing', async () => {
  const { toCarol, tries, sql } = await chain()
  await sql`
    insert into upload.revocations
    select decode(${toCarol.identity}, 'hex'), 'did:example:' || n, '{}' from generate_series(1, 5000) n`
  expect(await tries(carol, toCarol)).toBe('ok/list')
})

test('POST /revoke takes the signed record, for a token that the service knows', async () => {
  const { owner, toBob, toCarol, tries, url } = await chain()
  async function post(body) {
    const response = await fetch(`${url}/revoke`, { method: 'POST', body })
    return [response.status, await response.json()]
  }
  async function record(key, { cid }, iss = key.did()) {
    const { raw } = decodeSignature(await key.sign(utf8(`REVOKE:${cid}`)))
    return post(JSON.stringify({ iss, revoke: String(cid), challenge: Buffer.from(raw).toString('base64url') }))
  }
  expect(await record(owner.key, toCarol)).toMatchObject([400, { can: 'error/proof-missing' }])
  expect(await tries(carol, toCarol)).toBe('ok/list')
  expect(await record(mallory, toCarol)).toMatchObject([400, { can: 'error/unauthorized' }])
  expect(await record(mallory, toCarol, owner.did)).toMatchObject([400, { can: 'error/signature' }])
  for (const body of ['', '[]', '{"iss":1}', '{"iss":"a","revoke":"b","challenge":"c"}']) {
    expect(await post(body)).toMatchObject([400, { can: 'error/malformed' }])
  }
  expect(await record(owner.key, toCarol)).toEqual([
    200,
    { can: 'ok/revoke', with: owner.did, ucan: { '/': String(toCarol.cid) } },
  ])
  expect([await tries(carol, toCarol), await tries(bob, toBob)]).toEqual(['error/revoked', 'ok/list'])
})
