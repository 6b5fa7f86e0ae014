import { randomUUID } from 'node:crypto'
import { cpSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { MINUTE } from '#protocol'
import { migrate, openDatabase } from '#server'
import { contentWith, digestOf, randomBlocks, testIndex } from '#test/blocks'
import { rawBlock, unixFsBlock } from '#test/cars'
import { freshDatabaseUrl } from '#test/database'
import { contentOf } from '#test/keys'
import { scratchFolder } from '#test/scratch'

const backlog = async ({ deps }) =>
  (await deps.metrics.getSingleMetric('carport_upload_index_backlog').get()).values[0].value
const runTask = ({ index }, name) => index.jobs.find((job) => job.name === name).run()

/** A database with the tables of the first or the second release. */
async function releasedDatabase(release) {
  const folder = scratchFolder()
  cpSync('drizzle/upload', folder, { recursive: true })
  const path = join(folder, 'meta/_journal.json')
  const journal = JSON.parse(readFileSync(path, 'utf8'))
  writeFileSync(path, JSON.stringify({ ...journal, entries: journal.entries.slice(0, release) }))
  const database = openDatabase(await freshDatabaseUrl())
  onTestFinished(database.close)
  await migrate(database, 'upload', folder)
  return database
}

test('what the first release had stored opens by its root', async () => {
  const database = await releasedDatabase(1)
  const { sql } = database
  const { store, replica } = await testIndex()
  const page = rawBlock(Buffer.from('from before'))
  const site = contentWith(unixFsBlock('directory', [['a.txt', page]]), page)
  const account = randomUUID()
  await sql`insert into upload.accounts (id, identity, created) values (${account}, 'mailto:old@example.org', 1)`
  for (const car of [site, contentOf(Buffer.from('no CAR'))]) {
    const [digest, blob] = [Buffer.from(digestOf(car), 'hex'), `${digestOf(car)}-0123456789abcdef`]
    await store.write(blob, [car.bytes], car.size)
    await sql`insert into upload.contents (digest, size, blob, holders) values (${digest}, ${car.size}, ${blob}, 1)`
    await sql`insert into upload.holdings (digest, account, key, added, size) values (${digest}, ${account}, 1, 1, ${car.size})`
  }

  await migrate(database, 'upload', 'drizzle/upload')
  const upgraded = await replica({ database })
  const open = () => fetch(`${upgraded.url}/ipfs/${site.blocks[0].cid}/a.txt`)
  expect((await open()).status).toBe(404)
  await upgraded.runJobs()
  expect(await (await open()).text()).toBe('from before')
  expect(await backlog(upgraded)).toBe(0)
})

test('the index of the second release is served without checksums, and its waiting CARs are queued', async () => {
  const database = await releasedDatabase(2)
  const { sql } = database
  const { store, replica, status } = await testIndex()
  const [indexed, waiting] = [contentWith(...randomBlocks(1)), contentWith(...randomBlocks(1))]
  const account = randomUUID()
  const digest = (car) => Buffer.from(digestOf(car), 'hex')
  await sql`insert into upload.accounts (id, identity, created) values (${account}, 'mailto:old@example.org', 1)`
  for (const car of [indexed, waiting]) {
    await store.write(`${digestOf(car)}-0`, [car.bytes], car.size)
    await sql`insert into upload.contents (digest, size, blob, holders) values (${digest(car)}, ${car.size}, ${`${digestOf(car)}-0`}, 1)`
    await sql`insert into upload.holdings (digest, account, key, added, size) values (${digest(car)}, ${account}, 1, 1, ${car.size})`
  }
  await sql`insert into upload.cars (digest, id, blocks, complete, rows, is_car) values (${digest(indexed)}, 7, 1, true, 1, true)`
  await sql`insert into upload.blocks values (${Buffer.from(indexed.blocks[0].cid.multihash.bytes)}, 7, ${indexed.size - 20}, 20)`
  await sql`insert into upload.block_usage values (${account}, 4)`
  await sql`
    insert into upload.charges (digest, account, state, blocks, scan_at, ends_at) values
      (${digest(indexed)}, ${account}, 'paid', 1, null, null), (${digest(waiting)}, ${account}, 'unscanned', 0, 1, null),
      (sha256('removed'), ${account}, 'left', 3, null, 1)`

  await migrate(database, 'upload', 'drizzle/upload')
  const upgraded = await replica({ database })
  const statuses = () => Promise.all([indexed, waiting].map(({ blocks }) => status(blocks[0], upgraded)))
  expect([await statuses(), await backlog(upgraded)]).toEqual([['served', 'missing'], 1])
  await upgraded.runJobs()
  expect(await statuses()).toEqual(['served', 'served'])
  expect([...(await sql`select blocks from upload.block_usage`)]).toEqual([{ blocks: 2 }])
})

test('a CAR that waits to be indexed says so, and an Add of it opens it', async () => {
  const upload = await testIndex()
  const alice = await upload.join()
  const [wanted, other] = [contentWith(...randomBlocks(2)), contentWith(...randomBlocks(2))]
  for (const car of [wanted, other]) await alice.store(car)
  await upload.forgetIndex()
  expect(await alice.get(wanted)).toMatchObject({ status: 'ok', unopenable: 'indexing' })
  await runTask(upload, 'changed holdings')
  expect(await backlog(upload)).toBe(2)

  expect(await alice.add(wanted, { details: true })).toMatchObject({ root: wanted.blocks[0].cid, kind: 'file' })
  expect([await upload.status(wanted.blocks[1]), await upload.status(other.blocks[1])]).toEqual(['served', 'missing'])
  await upload.runJobs()
  expect([await upload.status(other.blocks[1]), await backlog(upload)]).toEqual(['served', 0])
})

test('indexing that was cut off is taken up again', async () => {
  const { join, sql, status, runJobs, rows } = await testIndex({ quota: 2000 * 1024 })
  const alice = await join()
  const car = await alice.store(contentWith(...randomBlocks(1500)))
  await sql`delete from upload.blocks where start > 50000`
  await sql`update upload.cars set complete = false`
  expect([(await alice.get(car)).unopenable, await status(car.blocks[1499])]).toEqual(['indexing', 'missing'])
  await runJobs()
  expect([(await alice.get(car)).unopenable, await status(car.blocks[1499]), await rows()]).toEqual([
    undefined,
    'served',
    1500,
  ])
})

test('a damaged blob is not indexed, keeps no other waiting, and is tried again', async () => {
  const { join, sql, status, runJobs, clock, store, forgetIndex, logs } = await testIndex()
  const alice = await join()
  const damaged = await alice.store(contentWith(...randomBlocks(2)))
  const [{ blob }] = await sql`select blob from upload.contents`
  const sound = await alice.store(contentWith(...randomBlocks(2)))
  await forgetIndex()
  await store.write(blob, [sound.bytes], sound.size)
  await runJobs()
  expect([await status(damaged.blocks[0]), await status(sound.blocks[0])]).toEqual(['missing', 'served'])
  expect(logs.join()).toContain(`The blob of ${damaged.link} does not match its CID`)
  await store.write(blob, [damaged.bytes], damaged.size)
  // The first round clears the mark, and the second indexes the CAR.
  for (let round = 0; round < 2; round++) {
    clock.advance(MINUTE)
    await runJobs()
  }
  expect(await status(damaged.blocks[0])).toBe('served')
})

test('items are found by their root in either version, and only among those of the account', async () => {
  const { join } = await testIndex()
  const [alice, bob] = [await join(), await join()]
  const root = unixFsBlock('directory')
  const car = await alice.store(contentWith({ ...root, cid: root.cid.toV0() }), { private: true })
  await alice.store(contentWith(rawBlock(root.bytes)))
  const junk = await alice.store(contentOf(Buffer.from('no CAR')))
  await bob.add(car)
  const found = async (user, cid) => (await user.run('store/list', { root: cid })).items.map(({ link }) => link)
  expect([await found(alice, root.cid), await found(alice, root.cid.toV0())]).toEqual([[car.link], [car.link]])
  expect(await found(bob, root.cid)).toEqual([])
  expect(await alice.get(junk)).toMatchObject({ unopenable: 'not-a-car' })
})
