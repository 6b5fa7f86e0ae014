import { readdir } from 'node:fs/promises'
import { expect, test } from 'vitest'
import { content } from '#test/keys'
import { scratchFolder } from '#test/scratch'
import { bytesOf, testUpload } from '#test/upload'
import { measure } from '../store/measure.ts'
import { TempFolder } from './temp-file.ts'

async function setUp() {
  const app = await testUpload({ quota: 2 ** 30 })
  const [alice, car] = [await app.join(), content(2_500_000)]
  await alice.add(car)
  const [{ account }] = await app.sql`select id as account from upload.accounts`
  const pendingOf = async (digest) => (await app.deps.uploadLedger.pendingOf([{ account, digest }]))[0]
  return { ...app, alice, car, pendingOf }
}

test('bytes whose digest is learned at the end are stored from a temporary file', async () => {
  const { deps, alice, car, pendingOf, download } = await setUp()
  const folder = scratchFolder()
  const outcome = await new TempFolder(folder).withFile([car.bytes.slice()], 0, async (file) => {
    expect(await readdir(folder)).toEqual([])
    const { digest } = await measure(file.chunks(), file.size)
    return deps.uploads.put(await pendingOf(digest), file.size, file.chunks())
  })
  expect([outcome, (await alice.info()).used]).toEqual(['stored', car.size])
  expect(Buffer.compare(await bytesOf(download(car)), car.bytes)).toBe(0)
})

test('wrong bytes, and bytes for an upload that has ended, leave no blob', async () => {
  const { deps, alice, car, pendingOf, store, sql } = await setUp()
  const pending = await pendingOf(Buffer.from(car.link.multihash.digest).toString('hex'))
  expect(await deps.uploads.put(pending, car.size, [new Uint8Array(car.size)])).toBe('mismatch')
  await alice.remove(car)
  expect(await deps.uploads.put(pending, car.size, [car.bytes.slice()])).toBe('unwanted')
  expect([(await store.list(pending.digest.slice(0, 2))).size, (await sql`select from upload.garbage`).length]).toEqual(
    [0, 0],
  )
})
