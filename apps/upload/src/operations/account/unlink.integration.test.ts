import { expect, test } from 'vitest'
import { MINUTE } from '#protocol'
import { bob, content, newKey } from '#test/keys'
import { testUpload } from '#test/upload'

test('a new key locks a lost one out, with all that it delegated, and gets its content', async () => {
  const { join, token, invoke, send, attest, clock, download } = await testUpload()
  const lost = await join()
  const began = clock.time
  const car = await lost.store()
  const get = { can: 'store/get', with: lost.did, link: car.link }
  const toBob = await token(lost.key, bob, get, { proofs: [lost.grant] })
  clock.advance(MINUTE)
  const fresh = await join(lost.as)

  expect(await fresh.run('account/unlink', { key: lost.did })).toEqual({
    can: 'ok/unlink',
    with: fresh.did,
    key: lost.did,
  })
  const refused = [lost.get(car), lost.info(), lost.run('access/authorize'), invoke(bob, get, toBob)]
  for (const result of [...(await Promise.all(refused)), ...(await send(await attest(lost.key, lost.as)))]) {
    expect(result).toMatchObject({ can: 'error/revoked' })
  }
  expect(await fresh.info()).toEqual({
    ...{ can: 'ok/info', with: fresh.did, as: lost.as, used: car.size, reserved: 0, limit: 1_000_000 },
    keys: [
      { did: lost.did, identified: began, unlinked: clock.time },
      { did: fresh.did, identified: clock.time },
    ],
  })

  const remove = { ...get, can: 'store/remove' }
  const { grant } = await fresh.run('access/authorize', { capabilities: [get, remove] })
  expect(await invoke(fresh.key, get, grant)).toMatchObject({ can: 'ok/get', status: 'ok' })
  expect(await invoke(fresh.key, remove, grant)).toBeUndefined()
  expect([(await fresh.info()).used, (await download(car)).status]).toEqual([0, 404])
})

test('an older key cannot unlink a newer one until it has confirmed again, even within one millisecond', async () => {
  const { join, send, attest } = await testUpload()
  const older = await join()
  const newer = await join(older.as)
  expect(await older.run('account/unlink', { key: newer.did })).toMatchObject({
    can: 'error/unauthorized',
    message: expect.stringContaining('Confirm by email again'),
  })
  await send(await attest(older.key, older.as))
  expect(await older.run('account/unlink', { key: newer.did })).toMatchObject({ can: 'ok/unlink' })
})

test('a key may unlink itself, and no key of another account', async () => {
  const { join } = await testUpload()
  const [stranger, one] = [await join(), await join()]
  expect(await one.run('account/unlink', { key: stranger.did })).toMatchObject({ can: 'error/unauthorized' })
  expect(await one.run('account/unlink', { key: one.did })).toMatchObject({ can: 'ok/unlink' })
  expect(await one.add(content())).toMatchObject({ can: 'error/revoked' })
  expect(await stranger.add(content())).toMatchObject({ can: 'need/upload' })
})

test("an unlinked key's grant on another key of the account is invalid", async () => {
  const { join, invoke } = await testUpload()
  const stolen = await join()
  const mine = await join(stolen.as)
  const list = { can: 'store/list', with: mine.did }
  const { grant } = await stolen.run('access/authorize', { capabilities: [list] })
  expect(await invoke(stolen.key, list, grant)).toMatchObject({ can: 'ok/list' })
  await mine.run('account/unlink', { key: stolen.did })
  expect(await invoke(stolen.key, list, grant)).toMatchObject({ can: 'error/revoked' })
})

test('a stolen device cannot unlink the wallet of its account, nor save itself by becoming a wallet', async () => {
  const { send, attest, invoke } = await testUpload()
  const [wallet, stolen, fresh] = [await newKey(), await newKey(), await newKey()]
  const enter = async (key, by = wallet) => (await send(await attest(key, by.did(), { by, trust: [] })))[0].can
  const unlink = async (key, other) =>
    (await invoke(key, { can: 'account/unlink', with: key.did(), key: other.did() })).can
  expect([await enter(wallet), await enter(stolen), await enter(bob, stolen)]).toEqual(Array(3).fill('ok/identify'))

  expect(await unlink(stolen, wallet)).toBe('error/unauthorized')
  expect([await enter(fresh), await unlink(fresh, stolen)]).toEqual(['ok/identify', 'ok/unlink'])
  expect(await unlink(wallet, wallet)).toBe('ok/unlink')
})

test('a confirmation unlinks the newer key that it names, in the account that confirmed, and does nothing else', async () => {
  const { join, send, confirm, invoke } = await testUpload()
  const [older, stranger] = [await join(), await join()]
  const [newer, newest] = [await join(older.as), await join(older.as)]
  const unlink = { can: 'confirm/unlink', with: older.did, as: older.as, key: newer.did }
  const identify = { can: 'access/identify', with: older.did, as: older.as }
  const post = async (...args) => (await send(await confirm(older.key, ...args)))[0].can

  const refused = [
    await post({ ...unlink, as: stranger.as }),
    await post({ ...unlink, key: stranger.did }),
    await post(unlink, { by: bob, trust: [] }),
    await post(unlink, { claimed: identify }),
    await post(unlink, { claimed: { ...unlink, key: newest.did } }),
    (await invoke(older.key, unlink, await confirm(older.key, identify))).can,
    (await invoke(older.key, identify, await confirm(older.key, unlink))).can,
    (await invoke(older.key, { ...unlink, key: newest.did }, await confirm(older.key, unlink))).can,
    (await invoke(older.key, unlink)).can,
  ]
  expect(refused).toEqual(Array(9).fill('error/unauthorized'))
  expect([await post(unlink), await post(unlink)]).toEqual(['ok/unlink', 'ok/unlink'])
  expect(await newer.info()).toMatchObject({ can: 'error/revoked' })
  expect(await older.run('account/unlink', { key: newest.did })).toMatchObject({ can: 'error/unauthorized' })
})
