import { randomBytes } from 'node:crypto'
import * as dagPb from '@ipld/dag-pb'
import { CID } from 'multiformats/cid'
import { sha256 } from 'multiformats/hashes/sha2'
import { expect, test } from 'vitest'
import { DAY, HOUR, MINUTE, openCar, PROJECT_ABILITIES } from '#protocol'
import { newKey } from '#test/keys'
import { bytesInCar, newProject, packOf, projectOf, treeOf } from '#test/projects'
import { bytesOf, put, testUpload } from '#test/upload'

const words = () => randomBytes(12).toString('hex')
const numbers = async (project, fields = {}) =>
  (await project.run('versions', fields)).items.map(({ version }) => version)
const statusOf = async (url) => (await fetch(url)).status
const textOf = async (url) => (await fetch(url)).text()

async function folderNode(links) {
  const bytes = dagPb.encode(dagPb.prepare({ Data: Uint8Array.of(8, 1), Links: links }))
  return { cid: CID.createV1(dagPb.code, await sha256.digest(bytes)), bytes }
}

test('a version costs what changed, and a folder that equals the current version makes none', async () => {
  const { join, url } = await testUpload()
  const alice = await join()
  const project = await newProject(alice, { private: false })
  expect((await alice.run('project/list')).items).toEqual([])
  const big = randomBytes(200_000)
  const first = await project.push({ big, notes: { a: 'one' } }, { message: 'first' })
  expect(first).toMatchObject({ version: 1, current: true, size: 200_003, message: 'first', by: alice.as })
  const { used } = await alice.info()
  const second = await project.push({ big, notes: { a: 'two' } })
  expect((await alice.info()).used - used).toBeLessThan(500)
  expect(await project.push({ big, notes: { a: 'two' } })).toMatchObject({ version: 2, unchanged: true })
  expect(await Promise.all([first, second].map(({ root }) => textOf(`${url}/ipfs/${root}/notes/a`)))).toEqual([
    'one',
    'two',
  ])
  const info = await alice.info()
  expect(info).toMatchObject({ reserved: 0, projects: info.used })
  expect((await alice.run('project/list')).items).toMatchObject([
    { name: 'data', version: 2, size: info.used, role: 'owner' },
  ])
  expect((await alice.run('account/list')).items).toEqual([])
})

test('a version needs every block in that project, checked', async () => {
  const { join } = await testUpload()
  const alice = await join()
  const [project, other] = [await newProject(alice), await newProject(alice, { name: 'other', private: false })]
  const tree = { a: words(), b: words() }
  await other.push(tree)
  const { root, blocks } = await treeOf(tree)
  const [a, b, top] = blocks
  const cids = blocks.map(({ cid }) => cid)
  expect(await project.run('missing', { blocks: cids })).toMatchObject({ missing: [0, 1, 2], partial: [] })
  await project.upload([a, { cid: b.cid, bytes: Buffer.from('other bytes') }, top])
  expect(await project.run('missing', { blocks: cids })).toMatchObject({ missing: [1], partial: [2] })
  expect(await project.run('push', { root })).toMatchObject({ can: 'need/blocks', blocks: [b.cid] })
  expect(await project.run('push', { root: a.cid })).toMatchObject({ can: 'error/invalid' })
  await project.upload([b])
  expect(await project.run('push', { root })).toMatchObject({ can: 'ok/version', version: 1 })
  expect(await project.run('missing', { blocks: cids })).toMatchObject({ missing: [], partial: [] })
})

test('a DAG that is too deep, or that unfolds into too many blocks, is refused', async () => {
  const project = await newProject(await (await testUpload()).join())
  for (const [levels, names, cause] of [
    [1030, ['a'], /1024 levels/],
    [30, ['a', 'b'], /50000000 blocks/],
  ]) {
    const blocks = [await folderNode([])]
    while (blocks.length < levels)
      blocks.push(await folderNode(names.map((Name) => ({ Name, Hash: blocks.at(-1).cid }))))
    await project.upload(blocks)
    const message = expect.stringMatching(cause)
    expect(await project.run('push', { root: blocks.at(-1).cid })).toMatchObject({ can: 'error/too-large', message })
  }
})

test('pushes to paths on two replicas all end up in the current version', async () => {
  const { join, replica } = await testUpload()
  const [alice, second] = [await join(), await replica()]
  const here = await newProject(alice)
  const there = projectOf(second.user(alice), here.id)
  const files = Object.fromEntries(Array.from({ length: 6 }, (_, at) => [`f${at}`, words()]))
  await Promise.all(
    Object.entries(files).map(([name, text], at) => [here, there][at % 2].push(text, { path: `in/${name}` })),
  )
  expect(await here.run('get')).toMatchObject({ version: 6, root: (await treeOf({ in: files })).root })

  const { f0: _, ...rest } = files
  expect(await here.run('push', { path: 'in/f0', ifVersion: 5 })).toMatchObject({ can: 'error/conflict' })
  expect(await here.run('push', { path: 'in/f0', ifVersion: 6 })).toMatchObject({
    root: (await treeOf({ in: rest })).root,
  })
  expect(await here.run('push', { path: 'in/f0' })).toMatchObject({ can: 'error/not-found' })
  expect(await here.push('x', { path: 'in/f1/x' })).toMatchObject({ can: 'error/invalid' })
  expect(await here.push({ a: '1' }, { public: true })).toMatchObject({ can: 'error/conflict' })
})

test('a repeated push gets its first answer, and no repeat undoes what came later', async () => {
  const { join, send } = await testUpload()
  const alice = await join()
  const project = await newProject(alice)
  const { root, blocks } = await treeOf({ a: '1' })
  await project.upload(blocks)
  const sign = (verb, fields) => alice.sign({ can: `project/${verb}`, project: project.id, ...fields })
  const [push, promote, publish] = [
    await sign('push', { root }),
    await sign('promote', { version: 1 }),
    await sign('update', { private: false }),
  ]
  for (const token of [push, promote, promote, publish]) expect((await send(token))[0].can).toMatch(/^ok/)
  await project.push({ a: '2' })
  await project.run('update', { private: true })
  expect(await send(push)).toMatchObject([{ can: 'ok/version', version: 1 }])
  for (const token of [promote, publish]) expect(await send(token)).toMatchObject([{ can: 'error/replayed' }])
  expect(await project.run('get')).toMatchObject({ version: 2, private: true })
})

test('keep counts drafts apart, and spares the current version and the one before it', async () => {
  const { join, clock, runJobs } = await testUpload()
  const project = await newProject(await join())
  for (const draft of [false, false, false, true, true, false]) await project.push({ a: words() }, { draft })
  expect(await project.run('promote')).toMatchObject({ version: 3 })
  expect(await project.run('promote')).toMatchObject({ version: 2 })
  await project.run('update', { keepCount: 1 })
  expect([await numbers(project), await numbers(project, { removed: true })]).toEqual([
    [6, 5, 2, 1],
    [4, 3],
  ])
  expect(await project.run('remove', { version: 2 })).toMatchObject({ can: 'error/conflict' })
  await project.run('update', { keepAge: HOUR })
  clock.advance(HOUR)
  await runJobs()
  await expect.poll(() => numbers(project)).toEqual([2, 1])
})

test('what only a removed version had is neither served nor charged nor known, until it is restored', async () => {
  const { join, url } = await testUpload()
  const alice = await join()
  const project = await newProject(alice, { private: false })
  const tree = { index: words(), key: randomBytes(50_000) }
  const { root, blocks } = await treeOf(tree)
  const secret = blocks.find(({ bytes }) => bytes.length === 50_000).cid
  await project.push(tree)
  const [link, read] = [await project.run('share', { version: 1 }), await project.run('read')]
  const kept = await project.push({ index: tree.index })
  const statuses = async () => [
    ...(await Promise.all([`${url}/ipfs/${secret}`, `${link.url}key`, `${url}/ipfs/${kept.root}/index`].map(statusOf))),
  ]
  expect(await statuses()).toEqual([200, 200, 200])
  const current = await project.run('read')
  await project.run('remove', { version: 1 })
  expect(await statuses()).toEqual([404, 404, 200])
  for (const { blocks } of [read, current])
    expect((await fetch(blocks, { method: 'POST', body: secret.bytes })).status).toBe(404)
  expect((await alice.info()).used).toBeLessThan(1000)
  expect(await project.run('push', { root })).toMatchObject({ can: 'need/blocks' })
  await project.run('restore', { version: 1 })
  expect(await statuses()).toEqual([200, 404, 200])
  await project.run('update', { private: true })
  expect(await statuses()).toEqual([404, 404, 404])
})

test('a read link gives blocks by CID, and a share link only what is below its path', async () => {
  const alice = await (await testUpload()).join()
  const project = await newProject(alice)
  const tree = { open: { a: 'one', big: randomBytes(100_000) }, secret: words() }
  const { blocks } = await treeOf(tree)
  await project.push(tree)
  const body = Buffer.concat(blocks.map(({ cid }) => cid.bytes))
  const read = await project.run('read')
  expect(
    [...openCar(await bytesOf(fetch(read.blocks, { method: 'POST', body }))).blocks].map(({ bytes }) =>
      Buffer.from(bytes),
    ),
  ).toEqual(blocks.map(({ bytes }) => bytes))
  expect((await fetch(read.blocks, { method: 'POST', body: 'junk' })).status).toBe(400)

  const { url, id } = await project.run('share', { path: 'open' })
  await project.push('two', { path: 'open/a' })
  expect([await textOf(`${url}a`), await statusOf(`${url}secret`)]).toEqual(['two', 404])
  expect((await fetch(url, { method: 'POST', body })).status).toBe(404)
  expect(await project.run('share', { path: 'none' })).toMatchObject({ can: 'error/not-found' })
  expect((await alice.run('project/shares')).items).toMatchObject([{ id, name: 'data', path: 'open', by: alice.as }])
  await alice.run('account/unshare', { id })
  expect(await statusOf(`${url}a`)).toBe(404)
})

test('a pack is no item, and is charged from its Add until it is abandoned or lapses', async () => {
  const { join, clock, runJobs, download, sql } = await testUpload({ quota: 100_000 })
  const [alice, mallory] = [await join(), await join()]
  const project = await newProject(alice, { private: false })
  const { blocks } = await treeOf({ a: randomBytes(60_000) })
  const pack = packOf(blocks)
  const { link, size } = pack
  const { to } = await project.run('add', { link, size })
  expect(await alice.info()).toMatchObject({ used: 0, reserved: size })
  expect(await project.push({ b: randomBytes(60_000) })).toMatchObject({ can: 'error/quota' })
  expect([(await put(to, pack.bytes)).status, (await put(to, pack.bytes)).status]).toEqual([200, 404])
  expect(await alice.info()).toMatchObject({ used: size, reserved: 0 })
  expect([(await download(pack)).status, (await mallory.add(pack)).can]).toEqual([404, 'need/upload'])
  await project.run('add', { link, abandon: true })
  expect(await alice.info()).toMatchObject({ used: 0, reserved: 0 })

  await project.upload(blocks)
  clock.advance(DAY)
  await runJobs()
  await expect.poll(() => sql`select from upload.projects`).toHaveLength(0)
  expect((await alice.info()).used).toBe(0)
})

test('pruning writes a pack again without what no version needs, and deletes the old one', async () => {
  const { join, clock, runJobs, url, sql } = await testUpload({ gracePeriod: HOUR, trashPeriod: DAY })
  const alice = await join()
  const project = await newProject(alice, { private: false })
  const kept = { small: words() }
  await project.push({ ...kept, big: randomBytes(300_000) })
  const { root } = await project.push(kept)
  await project.run('remove', { version: 1 })
  for (const time of [DAY, MINUTE, HOUR, HOUR]) {
    clock.advance(time)
    await runJobs()
  }
  const needed = bytesInCar((await treeOf(kept)).blocks)
  const [{ stored }] = await sql`select sum(size)::int as stored from upload.contents`
  expect([stored, (await alice.info()).used].map((bytes) => bytes < needed + 100)).toEqual([true, true])
  expect(await textOf(`${url}/ipfs/${root}/small`)).toBe(kept.small)
})

test('a removal has the waste pruned that was tolerable beside the removed version', async () => {
  const { join, clock, runJobs } = await testUpload()
  const alice = await join()
  const project = await newProject(alice)
  const settle = async () => {
    clock.advance(MINUTE)
    await runJobs()
  }
  const [large, small] = [await treeOf({ a: randomBytes(300_000) }), { b: randomBytes(10_000) }]
  await project.upload([...large.blocks, ...(await treeOf(randomBytes(50_000))).blocks])
  await project.run('push', { root: large.root })
  await project.push(small)
  await settle()
  expect((await alice.info()).used).toBeGreaterThan(360_000)
  await project.run('remove', { version: 1 })
  await settle()
  expect((await alice.info()).used).toBeLessThan(1.5 * bytesInCar((await treeOf(small)).blocks))
})

test('a version that is restored is dropped again when it is too old to keep', async () => {
  const { join, clock, runJobs } = await testUpload()
  const project = await newProject(await join())
  for (const a of ['1', '2', '3']) await project.push({ a })
  await project.run('remove', { version: 1 })
  await project.run('update', { keepAge: HOUR })
  await project.run('restore', { version: 1 })
  expect(await numbers(project)).toEqual([3, 2, 1])
  clock.advance(HOUR)
  await runJobs()
  expect(await numbers(project)).toEqual([3, 2])
})

test('a thief cannot flush an old project out of the trash, and junk stays within the quota', async () => {
  const { join, clock, runJobs } = await testUpload({ quota: 100_000, gracePeriod: HOUR, trashPeriod: 7 * DAY })
  const alice = await join()
  const old = await newProject(alice)
  await old.push({ a: randomBytes(90_000) })
  clock.advance(HOUR)
  await old.run('remove')
  const junk = []
  for (const name of ['a', 'b', 'c']) {
    clock.advance(MINUTE)
    junk.push(await newProject(alice, { name }))
    await junk.at(-1).push({ a: randomBytes(60_000) })
    await junk.at(-1).run('remove')
  }
  clock.advance(HOUR)
  await runJobs()
  expect((await alice.run('project/list', { removed: true })).items.map(({ name }) => name)).toEqual(['a', 'data'])
  expect(await old.run('restore')).toMatchObject({ can: 'ok/project', version: 1 })
  expect(await junk[0].run('restore')).toMatchObject({ can: 'error/quota' })
})

test('a token reaches one project by the names that it has, and a stranger none', async () => {
  const { join, token, invoke } = await testUpload()
  const [alice, mallory, key] = [await join(), await join(), await newKey()]
  const [project, other] = [await newProject(alice), await newProject(alice, { name: 'other' })]
  const holder = async (capabilities) => {
    const proof = await token(
      alice.key,
      key,
      capabilities.map((one) => ({ with: alice.did, ...one })),
    )
    return { run: (can, fields) => invoke(key, { can, with: alice.did, ...fields }, proof) }
  }
  const job = await holder(PROJECT_ABILITIES.push.map((can) => ({ can, project: project.id })))
  expect(await projectOf(job, project.id).push({ a: '1' })).toMatchObject({ can: 'ok/version' })
  expect(await projectOf(job, project.id).run('get', { name: 'other' })).toMatchObject({ can: 'error/not-found' })
  const refused = [
    projectOf(job, other.id).push({ a: '1' }),
    projectOf(job, project.id).run('read'),
    projectOf(job, project.id).run('remove'),
    projectOf(await holder([{ can: '*' }]), project.id).run('get'),
  ]
  for (const result of refused) expect(await result).toMatchObject({ can: 'error/unauthorized' })
  for (const fields of [{ project: project.id }, { name: 'data', owner: alice.as }])
    expect(await mallory.run('project/get', fields)).toMatchObject({ can: 'error/not-found' })
})
