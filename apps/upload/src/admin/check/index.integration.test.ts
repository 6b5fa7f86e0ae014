import { createServer } from 'node:http'
import { expect, onTestFinished, test } from 'vitest'
import { contentWith, randomBlocks, testIndex } from '#test/blocks'
import { reindex } from '../reindex.ts'
import { Findings } from './findings.ts'
import { checkIndex } from './index.ts'
import { checkGateway } from './index-gateway.ts'

async function run(check, subject) {
  const findings = new Findings()
  return { summary: await check(subject, findings), faults: findings.faults, warnings: findings.warnings }
}

test('the check finds what is wrong with the index, and reindex mends it from the blobs', async () => {
  const { join, deps, sql, status, runJobs, rows } = await testIndex({ quota: 2000 * 1024 })
  const [alice, bob] = [await join(), await join()]
  const [twice] = randomBlocks(1)
  const cars = [contentWith(twice, twice), contentWith(...randomBlocks(1200)), contentWith(...randomBlocks(3))]
  for (const car of cars) await alice.store(car)
  await bob.store(cars[2])
  await runJobs()
  const sound = { summary: '1204 blocks', faults: [], warnings: [] }
  expect(await run(checkIndex, deps)).toEqual(sound)

  await sql`delete from upload.blocks where start > 50000`
  await sql`delete from upload.cars where blocks = 3`
  await sql`update upload.block_usage set blocks = 7 where blocks = 3`
  await sql`update upload.blocks set start = 0`
  const { faults } = await run(checkIndex, deps)
  for (const fault of [
    `${bob.as}: 7 blocks are counted, but its charges come to 3.`,
    'blocks that belong to no CAR',
    'of its 1200 blocks in the index',
    '2 holdings pay for blocks that the index lacks',
  ])
    expect(faults.join()).toContain(fault)

  expect(await reindex(deps, expect.unreachable)).toEqual({ cars: 3, failed: 0 })
  expect([await run(checkIndex, deps), await rows()]).toEqual([sound, 1204])
  for (const { blocks } of cars) expect(await status(blocks.at(-1))).toBe('served')
})

test('the check warns of a backlog, and reindex names a CAR whose blob is gone and goes on', async () => {
  const { join, deps, sql, store, status, forgetIndex } = await testIndex()
  const alice = await join()
  const lost = await alice.store()
  await store.remove((await sql`select blob from upload.contents`)[0].blob)
  const car = await alice.store(contentWith(...randomBlocks(1)))
  await forgetIndex()
  await deps.index.jobs.find(({ name }) => name === 'changed holdings').run()
  expect((await run(checkIndex, deps)).warnings).toEqual([expect.stringContaining('wait to be indexed: 2.')])
  const failures = []
  expect(await reindex(deps, ({ message }) => failures.push(message))).toEqual({ cars: 1, failed: 1 })
  expect([failures, await status(car.blocks[0])]).toEqual([[`The blob of ${lost.link} is missing`], 'served'])
})

test('the gateway is checked at both forms of its address', async () => {
  const { url, deps } = await testIndex()
  const settings = { uploadUrl: url, gateway: deps.gateway }
  expect(await run(checkGateway, settings)).toMatchObject({
    faults: [],
    summary: expect.stringContaining('*.ipfs.localhost'),
  })

  const other = createServer((_, response) => response.end('a parked domain'))
  await new Promise((resolve) => other.listen(0, '127.0.0.1', resolve))
  onTestFinished(() => void other.close())
  const subdomainUrl = `http://localhost:${other.address().port}`
  expect((await run(checkGateway, { ...settings, gateway: { enabled: true, subdomainUrl } })).faults).toEqual([
    expect.stringContaining('(CARPORT_GATEWAY_URL) does not work: it serves other content'),
  ])
})
