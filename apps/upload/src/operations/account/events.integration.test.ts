import { expect, test } from 'vitest'
import { DAY, HOUR } from '#protocol'
import { content } from '#test/keys'
import { newProject } from '#test/projects'
import { testUpload } from '#test/upload'
import { delegateOf } from '../../../../../test/support/tokens.ts'
import { adminDeps, distrust, setAccountBlocked, setQuota } from '../../admin/index.ts'

test('each change is one event that says who made it, and a repeat or a refusal is none', async () => {
  const upload = await testUpload()
  const owner = await upload.join()
  const token = await delegateOf(upload, owner, { scope: 'own', meta: { user: '42' } })
  await upload.invoke(owner.key, { can: 'account/delegate', with: owner.did, ucan: token.id, name: 'ci' }, token.grant)
  const { link, size } = await token.store(content(), { name: 'a' })
  for (const name of ['b', 'b']) await owner.run('account/update', { link, name })
  const { id: share } = await token.run('account/share', { link })
  await owner.run('account/unshare', { id: share })
  for (const _ of [1, 2]) await token.remove({ link })
  await owner.run('account/restore', { link })
  for (const _ of [1, 2]) await owner.run('account/undelegate', { ucan: token.id })
  await token.remove({ link })
  const newer = await upload.join(owner.as)
  await newer.run('account/unlink', { key: owner.did })

  const [byToken, byOwner] = [{ by: String(token.id), byName: 'ci' }, { by: owner.did }]
  expect((await newer.run('account/events')).items).toMatchObject([
    { type: 'key.added', ...byOwner, key: owner.did, time: upload.clock.time },
    { type: 'token.created', ...byOwner, token: String(token.id), name: 'ci' },
    { type: 'item.added', ...byToken, link, size, name: 'a', meta: { user: '42' }, private: false },
    { type: 'item.updated', ...byOwner, link, name: 'b' },
    { type: 'share.created', ...byToken, link, share },
    { type: 'share.removed', ...byOwner, share },
    { type: 'item.removed', ...byToken, link },
    { type: 'item.restored', ...byOwner, link, name: 'b' },
    { type: 'token.revoked', ...byOwner, token: String(token.id) },
    { type: 'key.added', by: newer.did },
    { type: 'key.unlinked', by: newer.did, key: owner.did },
  ])
})

test("what the operator and a project's members do is an event of the owner, and counts against its limit", async () => {
  const upload = await testUpload({ tuning: { eventsPerDay: 10 } })
  const [owner, member] = [await upload.join(), await upload.join()]
  const project = await newProject(owner)
  await project.push({ a: 'one' })
  await upload.sql`insert into upload.project_members (project, identity, role, added) select seq, ${member.as}, 'write', 1 from upload.projects`
  const share = () => member.run('project/share', { project: project.id })
  await share()
  const [{ id }] = await upload.sql`select id from upload.accounts where identity = ${owner.as}`
  const admin = adminDeps(upload.database, upload.deps.policy, upload.deps.now)
  for (const quota of [5000, 5000, null]) await setQuota(admin, id, quota)
  for (const blocked of [true, true, false]) await setAccountBlocked(admin, id, blocked)
  await share()
  expect(await share()).toMatchObject({ can: 'error/rate-limit' })
  await distrust(admin, { service: upload.signer.did(), verifier: upload.verifier.did(), unlinkKeys: true })
  const events = await upload.sql`select type, by from upload.events where account = ${id} order by seq offset 3`
  const byOperator = (type) => ({ type, by: 'operator' })
  expect([...events]).toEqual([
    { type: 'share.created', by: member.as },
    ...['quota.changed', 'quota.changed', 'account.blocked', 'account.unblocked'].map(byOperator),
    { type: 'share.created', by: member.as },
    byOperator('key.unlinked'),
  ])
})

test('a follower misses none while two replicas, whose clocks differ, commit at once', async () => {
  const upload = await testUpload()
  const behind = await upload.replica({ now: () => upload.clock.time - 5000 })
  const [owner, other] = [await upload.join(), await upload.join()]
  const cars = await Promise.all(Array.from({ length: 30 }, () => other.store()))
  const users = [owner, behind.user(owner)]
  let isDone = false
  const writing = Promise.all(
    cars.map(async (car, at) => {
      await users[at % 2].add(car)
      await users[(at + 1) % 2].run('account/share', { link: car.link })
    }),
  ).finally(() => {
    isDone = true
  })
  const seen = []
  for (let isLast = false; !isLast; ) {
    isLast = isDone
    const after = seen.at(-1)?.id
    seen.push(...(await users[seen.length % 2].run('account/events', after ? { after } : {})).items)
  }
  await writing
  expect(seen).toHaveLength(61)
  expect(seen).toEqual((await owner.run('account/events')).items)
})

test('events are paged both ways, found by time, and deleted after 30 days', async () => {
  const { join, clock, runJobs, sql } = await testUpload()
  const [owner, other] = [await join(), await join()]
  const start = clock.time
  for (const name of 'abc') {
    clock.advance(DAY)
    await owner.store(content(), { name })
  }
  const read = (fields = {}) => owner.run('account/events', fields)
  const names = async (fields = {}) => (await read(fields)).items.map(({ name }) => name).join('')
  expect(await names({ since: start + 2 * DAY })).toBe('bc')
  expect(await names({ cursor: (await read({ limit: 2 })).cursor })).toBe('bc')
  expect(await names({ newestFirst: true, cursor: (await read({ newestFirst: true, limit: 1 })).cursor })).toBe('ba')
  const [foreign] = (await other.run('account/events')).items
  for (const after of [foreign.id, 'evt_', '']) expect(await read({ after })).toMatchObject({ can: 'error/invalid' })

  clock.time = start + 32 * DAY + HOUR
  expect(await names()).toBe('c')
  await runJobs()
  expect(await sql`select from upload.events`).toHaveLength(1)
})

test('past the limit of a day tokens are refused first, and nothing stops a removal, a revocation or an unlink', async () => {
  const upload = await testUpload({ tuning: { eventsPerDay: 10 } })
  const owner = await upload.join()
  const [token, car] = [await delegateOf(upload, owner), await owner.store()]
  const rename = (name) => owner.run('account/update', { link: car.link, name })
  for (const name of 'abcdefg') await rename(name)
  expect(await token.add(content())).toMatchObject({ can: 'error/rate-limit' })
  expect([await rename('h'), await rename('i')]).toMatchObject([{ can: 'ok/update' }, { can: 'error/rate-limit' }])
  expect(await token.remove(car)).toBeUndefined()
  const revoke = { can: 'access/revoke', with: owner.did, ucan: token.id }
  expect(await upload.invoke(owner.key, revoke, token.grant)).toMatchObject({ can: 'ok/revoke' })
  const newer = await upload.join(owner.as)
  expect(await newer.run('account/unlink', { key: owner.did })).toMatchObject({ can: 'ok/unlink' })
  upload.clock.advance(DAY)
  expect(await newer.add(content())).toMatchObject({ can: 'need/upload' })
})
