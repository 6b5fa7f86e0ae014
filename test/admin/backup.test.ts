import { randomBytes } from 'node:crypto'
import { chmodSync, cpSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { migrate, openDatabase } from '#server'
import { freshDatabaseUrl } from '#test/database'
import { content } from '#test/keys'
import { admin, download, expectReadable, expectSound, put, query, s3Settings, signUp } from '#test/operator'
import { builtCommand, launch } from '#test/process'
import { hasS3, startS3 } from '#test/s3'
import { scratchFolder } from '#test/scratch'
import { startStack } from '#test/stack'

const newFolder = () => join(scratchFolder(), 'backup')
const emptySite = async () => ({
  CARPORT_DATA_DIR: join(scratchFolder(), 'data'),
  DATABASE_URL: await freshDatabaseUrl(),
})
const filesIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .filter((path) => statSync(path).isFile())
const blobOf = (folder, { link }) =>
  filesIn(folder).find((path) => path.endsWith(Buffer.from(link.multihash.digest).toString('hex')))

describe.skipIf(!hasS3())('migrating', () => {
  test('a backup under load goes from embedded and disk to Postgres and S3, and back, and users notice nothing', async () => {
    const [s3, stack] = await Promise.all([startS3(), startStack({ CARPORT_GRACE_PERIOD: 0 })])
    try {
      const alice = await signUp(stack)
      const kept = [await alice.store(), await alice.store(content(7_000_000))]
      const secret = await alice.store()
      await alice.run('account/update', { link: secret.link, private: true })
      const share = await alice.run('account/share', { link: secret.link })

      let loading = true
      const load = [1, 2, 3].map(async () => {
        while (loading) {
          kept.push(await alice.store())
          await alice.remove(await alice.store())
        }
      })
      await expect.poll(() => kept.length).toBeGreaterThan(10)
      const [acknowledged, first, second] = [[...kept], newFolder(), newFolder()]
      const taken = await admin(stack.env, 'backup', first, '--json')
      loading = false
      await Promise.all(load)
      expect(taken, taken.stderr).toMatchObject({ code: 0, json: { damaged: [] } })
      expect(kept.length).toBeGreaterThan(acknowledged.length)

      async function moveTo(from, settings) {
        await stack.stop()
        const site = { CARPORT_DATA_DIR: join(scratchFolder(), 'data'), ...settings }
        const restored = await admin({ ...stack.env, ...site }, 'restore', from)
        expect(restored.code, restored.stderr).toBe(0)
        await stack.start(site)
        for (const car of acknowledged) await expectReadable(stack.uploadUrl, car)
        expect([await download(stack.uploadUrl, secret), (await fetch(share.url)).status]).toEqual([404, 200])
        expect((await fetch((await alice.run('store/get', { link: kept[0].link })).url)).status).toBe(200)
        await alice.store()
        await expectSound(stack.env)
      }
      const external = { DATABASE_URL: await freshDatabaseUrl(), ...s3Settings(s3) }
      await moveTo(first, external)

      const bare = newFolder()
      expect((await admin(stack.env, 'backup', bare, '--no-content')).code).toBe(0)
      expect(existsSync(join(bare, 'blobs'))).toBe(false)
      expect((await admin({ ...external, ...(await emptySite()) }, 'restore', bare, '--json')).json).toMatchObject({
        copied: 0,
        damaged: [],
      })

      expect((await admin(stack.env, 'backup', second)).code).toBe(0)
      await moveTo(second, Object.fromEntries(Object.keys(external).map((name) => [name, ''])))
    } finally {
      await Promise.all([stack.stop(), s3.stop()])
    }
  }, 600_000)
})

describe('a backup folder', () => {
  const folder = newFolder()
  let [stack, alice, cars] = []
  beforeAll(async () => {
    stack = await startStack({ DATABASE_URL: await freshDatabaseUrl(), CARPORT_GRACE_PERIOD: 0 })
    alice = await signUp(stack)
    cars = [content(), content(), content()]
    for (const car of cars) await put((await alice.add(car)).to, car.bytes)
    expect((await admin(stack.env, 'backup', folder, '--json')).json).toMatchObject({ cars: 3, copied: 3 })
  })
  afterAll(() => stack.stop())
  function copy() {
    const path = newFolder()
    cpSync(folder, path, { recursive: true })
    return path
  }

  test('is as closed as the keys', () => {
    const paths = [folder, ...readdirSync(folder, { recursive: true }).map((name) => join(folder, name))]
    expect(paths.filter((path) => statSync(path).mode & 0o077)).toEqual([])
  })

  test('outlasts a run that is killed; the next copies only what is new, and drops what is gone', async () => {
    const path = copy()
    const [added, manifest] = [await alice.store(), readFileSync(join(path, 'backup.json'))]
    await alice.remove(cars[0])
    // The lock holds the run in the middle of its snapshot.
    const blocker = openDatabase(stack.env.DATABASE_URL)
    const tx = await blocker.sql.reserve()
    await tx.unsafe('begin; lock table upload.signups')
    const run = launch([process.execPath, await builtCommand(), 'admin', 'backup', path], {
      env: stack.env,
      cwd: scratchFolder(),
    })
    await expect.poll(() => filesIn(path).filter((file) => file.includes('upload.keys.')).length).toBe(2)
    expect((await admin(stack.env, 'backup', newFolder())).stderr).toContain('Another backup')
    await run.signal('SIGKILL')
    tx.release()
    await blocker.close()
    expect(readFileSync(join(path, 'backup.json'))).toEqual(manifest)
    expect((await admin(await emptySite(), 'restore', path, '--json')).json).toMatchObject({ copied: 3, damaged: [] })

    expect((await admin(stack.env, 'backup', path, '--json')).json).toMatchObject({
      cars: 3,
      copied: 1,
      copiedBytes: added.size,
    })
    expect([blobOf(path, cars[0]), readdirSync(join(path, 'snapshots')).length]).toEqual([undefined, 1])

    writeFileSync(blobOf(path, added), randomBytes(added.size))
    expect((await admin(stack.env, 'backup', path, '--hash', '--json')).json).toMatchObject({ copied: 1 })
    expect(new Uint8Array(readFileSync(blobOf(path, added)))).toEqual(added.bytes)
  })

  test('with damaged content is restored, and the damage named; with a damaged table it is not', async () => {
    const [path, site] = [copy(), await emptySite()]
    const table = filesIn(path).find((file) => file.includes('upload.holdings.'))
    const good = readFileSync(table)
    writeFileSync(table, good.subarray(1))
    expect(await admin(site, 'restore', path)).toMatchObject({ code: 1, stderr: expect.stringContaining(table) })
    expect(existsSync(site.CARPORT_DATA_DIR)).toBe(false)

    writeFileSync(table, good)
    writeFileSync(blobOf(path, cars[0]), randomBytes(cars[0].size))
    rmSync(blobOf(path, cars[1]))
    const { code, json } = await admin(site, 'restore', path, '--json')
    expect([code, json.copied]).toEqual([1, 1])
    expect(json.damaged.sort()).toEqual(
      [`${cars[0].link} does not match its CID.`, `${cars[1].link} is missing from the backup.`].sort(),
    )
    expect(filesIn(join(site.CARPORT_DATA_DIR, 'blobs'))).toHaveLength(1)
    expect(await query(site.DATABASE_URL, 'select from upload.contents where damaged')).toHaveLength(2)
    expect(await admin(site, 'restore', folder)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('needs an empty installation'),
    })
  })

  test('must be empty or ours, and of a format that we know', async () => {
    const [foreign, newer, site] = [scratchFolder(), copy(), await emptySite()]
    writeFileSync(join(foreign, 'notes.txt'), 'mine')
    writeFileSync(join(newer, 'backup.json'), '{"format": 2}')
    // The same keys, as after the loss of the database's volume.
    site.CARPORT_DATA_DIR = stack.dataDir
    for (const [args, message] of [
      [['backup', foreign], 'is not empty'],
      [['backup', folder], 'another database'],
      [['restore', newer], 'newer Carport'],
      [['restore', foreign], 'no complete backup'],
    ]) {
      expect(await admin(site, ...args)).toMatchObject({ code: 1, stderr: expect.stringContaining(message) })
    }
    expect(readdirSync(foreign)).toEqual(['notes.txt'])
  })
})

test('rows of an earlier release go into its own tables, and are migrated from there', async () => {
  const url = await freshDatabaseUrl()
  const database = openDatabase(url)
  await migrate(database, 'upload', 'drizzle/upload')
  await migrate(database, 'upload', 'drizzle/upload', 1)
  expect(await query(url, "select to_regclass('upload.trash') as trash")).toEqual([{ trash: null }])
  await query(url, "insert into upload.accounts (identity, created) values ('mailto:a@example.org', 1)")
  await migrate(database, 'upload', 'drizzle/upload').finally(database.close)
  expect(await query(url, 'select trashed::int from upload.accounts')).toEqual([{ trashed: 0 }])
})

test('without modes, hard links and folder fsync a backup warns; it does not count a damaged CAR', async () => {
  const stack = await startStack({ DATABASE_URL: await freshDatabaseUrl() })
  onTestFinished(() => stack.stop())
  const alice = await signUp(stack)
  const [sound, lost] = [await alice.store(), await alice.store()]
  const digest = Buffer.from(lost.link.multihash.digest).toString('hex')
  rmSync(filesIn(join(stack.dataDir, 'blobs')).find((path) => path.includes(digest)))
  const folder = scratchFolder()
  chmodSync(folder, 0o755)

  const env = { ...stack.env, NODE_OPTIONS: `--import=${resolve('test/support/exfat.js')}` }
  const { code, stderr, json } = await admin(env, 'backup', folder, '--json')
  expect(stderr).toContain('unprotected')
  expect([code, json]).toMatchObject([1, { cars: 1, bytes: sound.size, damaged: [expect.stringContaining('missing')] }])
  expect((await admin(await emptySite(), 'restore', folder, '--json')).json).toMatchObject({ cars: 1, copied: 1 })
})
