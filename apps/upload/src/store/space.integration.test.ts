import { statfs } from 'node:fs/promises'
import { Registry } from 'prom-client'
import { expect, test, vi } from 'vitest'
import { content } from '#test/keys'
import { bytesOf, put, testUpload } from '#test/upload'

vi.mock('node:fs/promises', async (original) => ({ ...(await original()), statfs: vi.fn() }))

const GiB = 2 ** 30
const FULL = { can: 'error/unavailable', message: expect.stringContaining('disk is nearly full') }

async function setUp(total) {
  const metrics = new Registry()
  vi.mocked(statfs).mockResolvedValue({ bsize: 1, blocks: total, bavail: total })
  const app = await testUpload({ metrics })
  function leave(bavail) {
    vi.mocked(statfs).mockResolvedValue({ bsize: 1, blocks: total, bavail })
    return app.store.space.measure()
  }
  return { ...app, metrics, leave, alice: await app.join() }
}

test.each([
  [100 * GiB, GiB],
  [500_000_000, 100_000_000],
])('a disk of %d bytes keeps %d free, while downloads and Removes go on', async (total, kept) => {
  const { alice, leave, download, metrics, runJobs, logs } = await setUp(total)
  const [stored, car] = [await alice.store(), content()]
  const [{ to }, { parts }] = [await alice.add(car), await alice.add(car, { parts: true })]
  await leave(kept + car.size - 1)
  for (const url of [to, parts[0].to]) {
    const refused = await put(url, car.bytes)
    expect([refused.status, await refused.json()]).toMatchObject([503, FULL])
  }

  await leave(kept - 1)
  await runJobs()
  expect(logs.join('')).toContain('the disk is nearly full')
  expect(await metrics.metrics()).toContain(`carport_upload_disk_free_bytes ${kept - 1}\n`)
  expect(await alice.add(content())).toMatchObject({ ...FULL, retryAfter: 300 })
  expect((await alice.info()).reserved).toBe(car.size)
  expect((await alice.add(stored)).can).toBe('ok/add')
  expect(await bytesOf(download(stored))).toEqual(stored.bytes)
  expect(await alice.remove(stored)).toBeUndefined()

  await leave(kept + car.size)
  expect((await put(to, car.bytes)).status).toBe(200)
})
