import { randomBytes } from 'node:crypto'
import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { DAY, MINUTE } from '#protocol'
import { contentWith } from '#test/blocks'
import { newProject, packOf, treeOf } from '#test/projects'
import { testUpload } from '#test/upload'
import * as admin from './index.ts'

const SECRET = randomBytes(200_000)
const [FIRST, SECOND] = [
  { 'old.txt': 'old', sub: { secret: SECRET } },
  { 'new.txt': 'new', sub: { secret: SECRET } },
]

/** A public project whose first version is in the trash, and which has a pack of an unfinished push. */
async function testProject() {
  const app = await testUpload({ quota: 10_000_000 })
  const { sql, store, deps, url } = app
  const alice = await app.join()
  const project = await newProject(alice, { private: false })
  await project.push(FIRST)
  const { root } = await project.push(SECOND)
  await project.run('remove', { version: 1 })
  await project.upload((await treeOf({ staged: 'staged' })).blocks)
  return {
    ...{ ...app, alice, project, root },
    account: (await admin.findAccount(deps, alice.as)).id,
    firstPack: async () =>
      store.path(
        (await sql`select blob from upload.project_packs join upload.contents using (digest) order by id`)[0].blob,
      ),
    async read(base = `${url}/ipfs/${root}/`) {
      const response = await fetch(`${base}sub/secret`)
      return SECRET.equals(Buffer.from(await response.arrayBuffer())) ? 'intact' : response.status
    },
    async faults() {
      const findings = new admin.Findings()
      await admin.checkUsage(deps, findings)
      await admin.checkIndex(deps, findings)
      await admin.checkBytes(deps, { store, hash: false }, findings)
      return findings.faults
    },
  }
}

test('reports show projects, and a block in one is found by its path or its link', async () => {
  const { deps, store, alice, account, project, root, read } = await testProject()
  const { used } = await alice.run('account/info')
  const usage = { used, projects: 1, projectBytes: used, trashBytes: expect.toSatisfy((bytes) => bytes > 100) }
  expect(await admin.describeAccount(deps, account)).toMatchObject(usage)
  expect(await admin.listAccounts(deps, 5)).toMatchObject([usage])

  const open = async () => ({ readRange: (...range) => store.readRange(...range), close() {} })
  const resolve = (text) => admin.resolveAddress(deps, open, admin.parseAddress(text))
  const cid = await resolve(`${root}/sub/secret`)
  expect(String(await resolve((await project.run('share', { path: 'sub/secret' })).url))).toBe(String(cid))
  const holder = { id: project.id, name: 'data', as: alice.as, private: false }
  expect((await admin.describeBlock(deps, cid)).projects).toEqual([{ ...holder, live: true }])
  expect((await admin.describeBlock(deps, (await treeOf(FIRST)).root)).projects).toEqual([{ ...holder, live: false }])
  expect([await read(), await deps.index.ownerOf(root)]).toEqual(['intact', account])
  await admin.setBlockBlocked(deps.database.sql, cid, true)
  expect(await read()).toBe(410)
})

test('deleting an account deletes its projects, and then their bytes', async () => {
  const { deps, sql, store, account, join, project, read, faults, clock, runJobs } = await testProject()
  const { link, size } = packOf((await treeOf({ pending: 'pending' })).blocks)
  await project.run('add', { link, size })
  const blobs = (await sql`select blob from upload.contents`).map(({ blob }) => blob)
  // Another account has the very same pack.
  await (await newProject(await join())).push(FIRST)
  await admin.deleteAccount(deps, account)
  expect([await read(), await faults()]).toEqual([404, []])
  for (const table of ['projects', 'project_versions', 'project_packs'])
    expect([table, (await sql`select from upload.${sql(table)}`).count]).toEqual([table, 1])
  clock.advance(2 * DAY)
  await runJobs()
  expect(await Promise.all(blobs.map((blob) => store.size(blob)))).toEqual([undefined, undefined, undefined])
  expect([(await sql`select from upload.contents`).count, await faults()]).toEqual([1, []])
})

test('the check finds wrong rows of a project, and reindex rebuilds them from its packs', async () => {
  const { deps, sql, alice, project, read, faults, clock, runJobs } = await testProject()
  expect(await faults()).toEqual([])
  const { used } = await alice.run('account/info')
  await sql`delete from upload.project_blocks where size = ${SECRET.length} or (folder and trashed > 0 and live = 0)`
  await sql`update upload.project_blocks set start = start + 1, live = live + 1 where folder`
  expect((await faults()).join('\n')).toMatch(/data: the index lacks 2 of.*\n.*reference counts.*\n.*"stored_blocks"/)

  const failures = []
  expect([await admin.reindex(deps, (error) => failures.push(error)), failures]).toEqual([{ cars: 3, failed: 0 }, []])
  expect([await faults(), await read(), (await alice.run('account/info')).used]).toEqual([[], 'intact', used])
  expect(await project.run('restore', { version: 1 })).toMatchObject({ can: 'ok/project', versions: 2 })
  expect(await project.push({ ...FIRST, more: 'more' })).toMatchObject({ version: 3, size: SECRET.length + 7 })
  clock.advance(2 * DAY)
  await runJobs()
  expect(await faults()).toEqual([])
})

test('a damaged pack is marked, another copy serves its blocks, and the next push repairs it', async () => {
  const { sql, join, project, firstPack, read, faults, clock, runJobs } = await testProject()
  await project.run('update', { private: true })
  const { url } = await project.run('share')
  const path = await firstPack()
  const bytes = readFileSync(path)
  bytes[bytes.length >> 1] ^= 1
  writeFileSync(path, bytes)
  expect(await read(url)).toBe(503)
  expect(await faults()).toEqual([
    expect.stringMatching(/does not match the CID\. It is a pack of the project data of/),
  ])

  const [bob, copy] = [await join(), contentWith(...(await treeOf({ SECRET })).blocks)]
  await bob.store(copy)
  expect(await read(url)).toBe('intact')
  await bob.run('store/remove', { link: copy.link })
  expect(await read(url)).toBe(503)

  expect(await project.push(SECOND)).toMatchObject({ unchanged: true })
  expect(await read(url)).toBe('intact')
  // The damaged pack goes when no version needs it, here with the trash.
  for (const wait of [2 * DAY, MINUTE]) {
    clock.advance(wait)
    await runJobs()
  }
  expect([await faults(), (await sql`select from upload.contents where damaged and holders > 0`).count]).toEqual([
    [],
    0,
  ])
})

test('a lost pack that the check has found is sent again by the same push', async () => {
  const { project, firstPack, read, faults } = await testProject()
  rmSync(await firstPack())
  expect(await faults()).toEqual([expect.stringContaining('is missing')])
  expect(await project.push(FIRST)).toMatchObject({ version: 3 })
  expect([await read(), await faults()]).toEqual(['intact', []])
})
