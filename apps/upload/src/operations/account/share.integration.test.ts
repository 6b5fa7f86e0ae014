import { expect, test } from 'vitest'
import { DAY, HOUR, YEAR } from '#protocol'
import { content, newKey } from '#test/keys'
import { testUpload } from '#test/upload'
import { adminDeps, findAccount, setAccountBlocked } from '../../admin/index.ts'

const isOpen = async ({ url }) => (await fetch(url, { method: 'HEAD' })).status !== 404

async function sharing(options = {}) {
  const upload = await testUpload(options)
  const alice = await upload.join()
  const { link } = await alice.store(content(), { private: true, name: 'Plan' })
  const share = (fields = {}, user = alice) => user.run('account/share', { link, ...fields })
  const listed = async (user = alice) => (await user.run('account/shares')).items.map(({ id }) => id)
  return { ...upload, alice, link, share, listed }
}

test('a link lasts a week unless told, a year at most, and its secret is kept nowhere', async () => {
  const { alice, link, share, clock, sql, logs } = await sharing()
  const [usual, inSeconds] = [await share(), await share({ expires: (clock.time + HOUR) / 1000 })]
  expect([usual.expires, inSeconds.expires]).toEqual([clock.time + 7 * DAY, clock.time + HOUR])
  for (const expires of [0, clock.time, clock.time + YEAR + HOUR])
    expect(await share({ expires })).toMatchObject({ can: 'error/invalid' })

  clock.advance(HOUR)
  expect([await isOpen(usual), await isOpen(inSeconds)]).toEqual([true, false])
  expect((await alice.run('account/shares')).items).toEqual([
    { id: usual.id, link, name: 'Plan', created: clock.time - HOUR, expires: usual.expires },
  ])
  const secret = new URL(usual.url).pathname.split('/')[2]
  expect(secret).toHaveLength(32)
  expect(JSON.stringify([await sql`select * from upload.shares`, logs])).not.toContain(secret)
})

test('a Share takes effect once, and only the account can end its link', async () => {
  const { alice, link, send, join, listed } = await sharing()
  const request = await alice.sign({ can: 'account/share', link })
  const [made] = await send(request)
  expect(await send(request)).toMatchObject([{ can: 'error/replayed' }])
  expect(await (await join()).run('account/unshare', { id: made.id })).toMatchObject({ can: 'error/not-found' })
  expect(await isOpen(made)).toBe(true)

  const ending = await alice.sign({ can: 'account/unshare', id: made.id })
  for (const _ of [1, 2]) expect(await send(ending)).toMatchObject([{ can: 'ok/unshare' }])
  expect([await isOpen(made), await listed()]).toEqual([false, []])
})

test('a Remove, a block and an unlink end links permanently', async () => {
  const { alice, link, share, join, listed, database, deps } = await sharing()
  const removed = await share()
  await alice.remove({ link })
  await alice.run('account/restore', { link })
  expect(await isOpen(removed)).toBe(false)

  const blocked = await share()
  const admin = adminDeps(database, deps.policy)
  for (const state of [true, false]) {
    await setAccountBlocked(admin, (await findAccount(admin, alice.did)).id, state)
    expect(await isOpen(blocked)).toBe(false)
  }

  const newer = await join(alice.as)
  const [stolen, kept] = [await share(), await share({}, newer)]
  await newer.run('account/unlink', { key: alice.did })
  expect([await isOpen(stolen), await isOpen(kept), await listed(newer)]).toEqual([false, true, [kept.id]])
})

test('a link ends with the delegation that made it, also once the revocation is forgotten', async () => {
  const { alice, link, token, invoke, clock, runJobs, sql } = await sharing()
  const job = await newKey()
  const capability = { can: 'account/share', with: alice.did }
  const proof = await token(alice.key, job, capability)
  const made = await invoke(job, { ...capability, link }, proof)
  expect(await isOpen(made)).toBe(true)
  await alice.run('access/revoke', { ucan: proof.cid })
  expect(await isOpen(made)).toBe(false)

  clock.advance(DAY)
  await runJobs()
  expect([await isOpen(made), [...(await sql`select from upload.revocations`)]]).toEqual([false, []])
})

test('open links are limited, exactly under a race, and come in pages', async () => {
  const { alice, share, clock } = await sharing({ tuning: { shares: 3 } })
  const results = await Promise.all([1, 2, 3, 4, 5].map(() => share({ expires: clock.time + HOUR })))
  expect(results.map(({ can }) => can).sort()).toEqual([
    'error/too-large',
    'error/too-large',
    'ok/share',
    'ok/share',
    'ok/share',
  ])
  const first = await alice.run('account/shares', { limit: 2 })
  const second = await alice.run('account/shares', { cursor: first.cursor })
  expect([first.items.length, second.items.length, second.cursor]).toEqual([2, 1, undefined])
  clock.advance(HOUR)
  expect(await share()).toMatchObject({ can: 'ok/share' })
})
