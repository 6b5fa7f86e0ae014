import { randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import { contentLink, DAY, HOUR, sha256 } from '#protocol'
import { carOf, rawBlock } from '#test/cars'
import { newKey } from '#test/keys'
import { newProject } from '#test/projects'
import { testUpload } from '#test/upload'
import { eraseWorker } from '../../admin/erase-job.ts'

function publicCar() {
  const block = rawBlock(randomBytes(100))
  const bytes = carOf(block)
  return { bytes, size: bytes.length, link: contentLink(sha256(bytes)), root: block.cid }
}

async function deleting() {
  const upload = await testUpload({ trashPeriod: 7 * DAY })
  const alice = await upload.join()
  const attestation = (user = alice, as = user.as) =>
    upload.confirm(user.key, { can: 'confirm/delete', with: user.did, as })
  const remove = async (...args) => (await upload.send(await attestation(...args)))[0]
  async function erase() {
    const worker = eraseWorker(upload.deps)
    while (await worker.run(new AbortController().signal));
  }
  return { ...upload, alice, attestation, remove, erase }
}

test('nothing of a deleted account is served, on any replica, until a cancellation brings all of it back', async () => {
  const { alice, join, remove, replica, runJobs, clock } = await deleting()
  const [bob, own, common] = [await join(), await alice.store(publicCar()), await alice.store(publicCar())]
  await bob.store(common)
  await runJobs()
  const { url } = await replica()
  const link = (await alice.run('account/share', { link: own.link })).url
  const statuses = () =>
    Promise.all(
      [
        `${url}/car/${own.link}`,
        `${url}/ipfs/${own.root}`,
        link,
        `${url}/car/${common.link}`,
        `${url}/ipfs/${common.root}`,
      ].map(async (address) => (await fetch(address)).status),
    )
  expect(await statuses()).toEqual([200, 200, 200, 200, 200])

  const erased = clock.time + 7 * DAY
  expect(await remove()).toEqual({ can: 'ok/deletion', with: alice.did, erased })
  expect(await statuses()).toEqual([404, 404, 404, 200, 200])
  expect(await bob.add(own)).toMatchObject({ can: 'need/upload' })
  expect(await alice.info()).toMatchObject({ erased })
  for (const result of [await alice.run('account/list'), await alice.add(publicCar()), await alice.remove(own)]) {
    expect(result).toMatchObject({ can: 'error/blocked', message: expect.stringContaining('--cancel') })
  }

  expect(await alice.run('account/reactivate')).toEqual({ can: 'ok/deletion', with: alice.did })
  expect(await statuses()).toEqual([200, 200, 200, 200, 200])
  expect(await alice.info()).not.toHaveProperty('erased')
})

test('a new sign-in can cancel, and neither confirmation nor cancellation can be used twice', async () => {
  const { alice, attestation, remove, send, attest, invoke, token, signer, clock, erase } = await deleting()
  const confirmed = await attestation()
  await send(confirmed)
  const key = await newKey()
  const list = await token(key, signer, { can: 'account/list', with: key.did() })
  expect(await send([await attest(key, alice.as), list])).toMatchObject([
    { can: 'ok/identify' },
    { can: 'error/blocked' },
  ])
  const cancellation = await token(key, signer, { can: 'account/reactivate', with: key.did() })
  await send(cancellation)

  await send(confirmed)
  await invoke(alice.key, confirmed.capabilities[0], confirmed)
  expect(await alice.info()).not.toHaveProperty('erased')
  await remove()
  await send(cancellation)
  expect(await alice.info()).toHaveProperty('erased')

  // The second deletion has a period of its own.
  await alice.run('account/reactivate')
  clock.advance(DAY)
  await remove()
  clock.advance(7 * DAY - HOUR)
  await erase()
  expect(await alice.info()).toHaveProperty('erased')
})

test('after the trash period the account is erased, and its address starts afresh', async () => {
  const { alice, remove, clock, erase, join, sql } = await deleting()
  await alice.store()
  await (await newProject(alice)).push({ 'a.txt': 'a' })
  await remove()
  clock.advance(7 * DAY)
  expect(await alice.run('account/reactivate')).toMatchObject({ can: 'error/conflict' })
  await erase()
  expect(await alice.info()).toMatchObject({ can: 'error/not-identified' })
  expect(
    await sql`select from upload.holdings union all select from upload.projects union all select from upload.account_deletions`,
  ).toHaveLength(0)
  expect(await (await join(alice.as)).info()).toMatchObject({ used: 0, keys: [{}] })
})

test("only the account's own mailbox confirms a deletion, and no token cancels one", async () => {
  const { alice, join, remove, send, attest, confirm, invoke, token } = await deleting()
  const [mallory, bearer] = [await join(), await newKey()]
  const operation = { can: 'confirm/delete', with: alice.did, as: alice.as }
  const signIn = { ...operation, can: 'access/identify' }
  for (const result of [
    await remove(alice, mallory.as),
    await remove(mallory, alice.as),
    await invoke(alice.key, operation),
    await invoke(alice.key, operation, await attest(alice.key, alice.as)),
    ...(await send(await confirm(alice.key, operation, { claimed: signIn }))),
    ...(await send(await confirm(alice.key, operation, { by: mallory.key }))),
  ]) {
    expect(result).toMatchObject({ can: 'error/unauthorized' })
  }
  await remove()
  const wildcard = await token(alice.key, bearer, { can: '*', with: alice.did })
  const cancelled = await invoke(bearer, { can: 'account/reactivate', with: alice.did }, wildcard)
  expect(cancelled).toMatchObject({ can: 'error/unauthorized' })
})
