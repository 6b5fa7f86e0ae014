import { randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import { DAY } from '#protocol'
import { carOf, rawBlock } from '#test/cars'
import { content, contentOf, newKey } from '#test/keys'
import { pinningClient } from '#test/pins'
import { newProject, projectOf } from '#test/projects'
import { testUpload } from '#test/upload'
import {
  checkIndex,
  checkUsage,
  deleteAccount,
  Findings,
  findAccount,
  setAccountBlocked,
  setQuota,
  transferAccount,
} from './index.ts'

async function leaving() {
  const upload = await testUpload()
  const [leaver, heir] = [await upload.join(), await upload.join()]
  const [from, to] = await Promise.all([leaver, heir].map(async ({ as }) => (await findAccount(upload.deps, as)).id))
  const transfer = (project = undefined) => transferAccount(upload.deps, { from, to, project })
  const itemsOf = async (user) => (await user.run('account/list')).items.map(({ with: _, ...item }) => item)
  async function faults() {
    const findings = new Findings()
    await checkUsage(upload.deps, findings)
    await checkIndex(upload.deps, findings)
    return findings.faults
  }
  return { ...upload, faults, leaver, heir, from, to, transfer, itemsOf }
}

test('items of all devices move with their names, dates, meta and visibility, and open without a gap', async () => {
  const { leaver, heir, from, transfer, itemsOf, join, clock, deps, url, runJobs, token, invoke, faults } =
    await leaving()
  const block = rawBlock(randomBytes(100))
  const open = await leaver.store(contentOf(carOf(block)), { name: 'open', meta: { a: 'b' } })
  clock.advance(1000)
  const second = await join(leaver.as)
  await second.store(content(), { name: 'hidden', private: true })
  await runJobs()
  const [before, { used }] = [await itemsOf(leaver), await leaver.info()]
  await second.add(open)
  const bearer = await newKey()
  const proof = await token(heir.key, bearer, { can: 'store/list', with: heir.did }, { proofs: [heir.grant] })

  await setAccountBlocked(deps, from, true)
  expect(await transfer()).toEqual({ items: 2, projects: [], bytes: used })
  const status = async () => (await fetch(`${url}/ipfs/${block.cid}`)).status
  expect([await status(), await itemsOf(heir), (await heir.info()).used]).toEqual([200, before, used])
  expect((await invoke(bearer, { can: 'store/list', with: heir.did }, proof)).items).toEqual([])
  await deleteAccount(deps, from)
  clock.advance(2 * DAY)
  await runJobs()
  expect([await status(), await faults()]).toEqual([200, []])
})

test('what the heir holds, uploads or has removed already is charged once, and what was public stays so', async () => {
  const { leaver, heir, transfer, itemsOf, download } = await leaving()
  const [held, uploading, removed] = [content(), content(), content()]
  await heir.store(held, { name: 'mine', private: true })
  await heir.add(uploading)
  await heir.remove(await heir.store(removed))
  for (const car of [held, uploading, removed]) await leaver.store(car, { name: 'theirs' })
  expect(await transfer()).toMatchObject({ items: 3, bytes: uploading.size + removed.size })
  expect((await itemsOf(heir)).map(({ name }) => name)).toEqual(['theirs', 'theirs', 'mine'])
  expect(await heir.info()).toMatchObject({ used: held.size + uploading.size + removed.size, reserved: 0 })
  expect([(await download(held)).status, await itemsOf(leaver), (await leaver.run('account/trash')).items]).toEqual([
    200,
    [],
    [],
  ])
})

test("a project moves with its members, and the leaver's access and links end", async () => {
  const { leaver, heir, transfer, join } = await leaving()
  const [data, other, cat] = [await newProject(leaver), await newProject(leaver, { name: 'other' }), await join()]
  for (const project of [data, other]) await project.push({ 'a.txt': 'a' })
  for (const { as } of [heir, cat]) await data.run('member/add', { as })
  const [{ size }, { url }] = [await data.run('get'), await data.run('share')]
  await leaver.store()

  expect(await transfer('data')).toEqual({ items: 0, projects: ['data'], bytes: size })
  const inherited = projectOf(heir, data.id)
  expect((await inherited.run('member/list')).items).toMatchObject([{ as: cat.as }])
  expect(await projectOf(cat, data.id).run('get')).toMatchObject({ owner: heir.as, version: 1 })
  expect([(await data.run('get')).can, (await fetch(url)).status, (await heir.info()).used]).toEqual([
    'error/not-found',
    404,
    size,
  ])
  expect([await inherited.push({ 'b.txt': 'b' }), await other.run('get')]).toMatchObject([
    { version: 2 },
    { role: 'owner' },
  ])
})

test('a name that the heir has, or too small a quota, moves nothing', async () => {
  const { leaver, heir, to, transfer, deps } = await leaving()
  const [theirs, own] = [await newProject(leaver), await newProject(heir)]
  for (const project of [theirs, own]) await project.push({ 'a.txt': 'a' })
  await leaver.store(content(5000))
  const usage = () => Promise.all([leaver, heir].map(async (user) => (await user.info()).used))
  const before = await usage()
  const needed = before[0] + before[1]

  expect([await transfer(), await transfer('nope')]).toEqual([
    { obstacle: 'names', names: ['data'] },
    { obstacle: 'no-project' },
  ])
  await own.run('update', { name: 'mine' })
  await setQuota(deps, to, needed - 1)
  expect([await transfer(), await usage()]).toEqual([{ obstacle: 'quota', needed, limit: needed - 1 }, before])
  await setQuota(deps, to, needed)
  await transfer()
  expect(await usage()).toEqual([0, needed])
})

test('a transfer that fails at its very end has moved nothing', async () => {
  const { leaver, heir, transfer, itemsOf, sql } = await leaving()
  await leaver.store()
  await (await newProject(leaver)).push({ 'a.txt': 'a' })
  await sql`alter table upload.events add constraint fault check (type <> 'project.transferred')`
  await expect(transfer()).rejects.toThrow('fault')
  expect([(await itemsOf(leaver)).length, await heir.info()]).toMatchObject([1, { used: 0, keys: [{}] }])
})

test('a finished pin goes with its item, and the heir can remove both', async () => {
  const world = await leaving()
  const { leaver, heir, transfer, itemsOf, join, service } = world
  service.start()
  const block = rawBlock(randomBytes(100))
  await (await join()).store(contentOf(carOf(block)))
  const [old, inherited] = [await pinningClient(world, leaver), await pinningClient(world, heir)]
  const pin = await old.pinned(String(block.cid), { name: 'film' })
  await transfer()
  expect([await old.get(pin), await inherited.get(pin)]).toMatchObject([{ http: 404 }, { status: 'pinned' }])
  await inherited.remove(pin)
  expect(await itemsOf(heir)).toEqual([])
})
