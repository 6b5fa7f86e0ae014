import { mkdirSync, readFileSync, renameSync, rmSync, truncateSync, writeFileSync } from 'node:fs'
import * as dagPb from '@ipld/dag-pb'
import { UnixFS } from 'ipfs-unixfs'
import { expect, test, vi } from 'vitest'
import { MAX_BLOCK_BYTES } from '#dag'
import { DAY, linkOf, MINUTE, sha256 } from '#protocol'
import { contentWith, digestOf, randomBlocks, statusIn, testIndex } from '#test/blocks'
import { unixFsBlock } from '#test/cars'
import { checkBytes } from '../../admin/check/bytes.ts'
import { Findings } from '../../admin/check/findings.ts'
import { createBlockIndex } from '../block-index.ts'

const MiB = 2 ** 20

async function testDamage() {
  const upload = await testIndex({ quota: 100 * MiB })
  const { sql, store, deps } = upload
  const rowOf = async (car) =>
    (await sql`select blob, damaged from upload.contents where digest = decode(${digestOf(car)}, 'hex')`)[0]
  const pathOf = async (car) => store.path((await rowOf(car)).blob)
  return {
    ...upload,
    alice: await upload.join(),
    pathOf,
    contentOf: async (car) => ({ digest: digestOf(car), size: car.size, blob: (await rowOf(car)).blob }),
    isMarked: async (car) => (await rowOf(car)).damaged,
    metric: async (name) => (await deps.metrics.getSingleMetric(`carport_upload_${name}`).get()).values[0].value,
    /** Changes the byte in the middle of a block, or changes it back. */
    async flip(car, block) {
      const path = await pathOf(car)
      const bytes = readFileSync(path)
      bytes[Buffer.from(car.bytes).indexOf(block.bytes.subarray(0, 20)) + (block.bytes.length >> 1)] ^= 1
      writeFileSync(path, bytes)
    },
  }
}

/** A folder with the one file `a.bin`. */
function folderWith(leaves) {
  const Data = new UnixFS({ type: 'file', blockSizes: leaves.map(({ bytes }) => BigInt(bytes.length)) }).marshal()
  const bytes = dagPb.encode({ Data, Links: leaves.map(({ cid }) => ({ Hash: cid })) })
  const file = { cid: linkOf(dagPb.code, sha256(bytes)), bytes }
  return contentWith(unixFsBlock('directory', [['a.bin', file]]), file, ...leaves)
}

/** The body of a complete answer; or else its status, or "cut". */
async function outcomeOf(url, range = undefined) {
  try {
    const response = await fetch(url, { headers: range && { range: `bytes=${range}` } })
    const body = Buffer.from(await response.arrayBuffer())
    return response.ok ? body : response.status
  } catch {
    return 'cut'
  }
}
const hasFailed = (outcome) => outcome === 'cut' || outcome === 503

test.each([
  ['small blocks', 1000, true],
  ['large blocks', MiB, true],
  ['large blocks, indexed without checksums', MiB, false],
  ['blocks too large for memory', MAX_BLOCK_BYTES + 1, true],
])('no route gives a changed byte as a whole answer: %s', async (_, size, hasChecksums) => {
  const { alice, url, sql, flip, isMarked, metric } = await testDamage()
  const leaves = randomBlocks(2, size)
  const car = await alice.store(folderWith(leaves))
  const share = (await alice.run('account/share', { link: car.link })).url.match(/^.*\/share\/[\w-]+/)[0]
  if (!hasChecksums) {
    await sql.batch([sql`update upload.blocks set checksum = null`, sql`update upload.cars set checksums = null`])
  }
  await flip(car, leaves[1])
  const root = `${url}/ipfs/${car.blocks[0].cid}`
  const around = (at) => `${at - (size >> 1) - 5}-${at - (size >> 1) + 5}`
  for (const [address, range] of [
    [`${root}/a.bin`],
    [`${root}/a.bin`, around(2 * size)],
    [`${root}/?format=zip`],
    [`${root}/?format=tar`],
    [`${root}/?format=car`],
    [`${url}/ipfs/${leaves[1].cid}?format=raw`],
    [`${url}/car/${car.link}`],
    [`${url}/car/${car.link}`, around(car.size)],
    [`${share}/a.bin`],
    [`${share}.car`],
    [`${share}.car`, around(car.size)],
  ]) {
    await sql`update upload.contents set damaged = false`
    const outcome = await outcomeOf(address, range)
    expect([address, range, hasFailed(outcome), await isMarked(car)]).toEqual([address, range, true, true])
  }
  expect(await metric('damaged_cars')).toBe(1)
  expect((await outcomeOf(`${url}/ipfs/${leaves[0].cid}`)).equals(leaves[0].bytes)).toBe(true)

  // Nothing wrong has been cached.
  await flip(car, leaves[1])
  expect((await outcomeOf(`${root}/a.bin`)).equals(Buffer.concat(leaves.map(({ bytes }) => bytes)))).toBe(true)
  expect((await outcomeOf(`${url}/car/${car.link}`, '7-1500')).equals(car.bytes.subarray(7, 1501))).toBe(true)
  expect((await outcomeOf(`${share}.car`)).equals(car.bytes)).toBe(true)
  expect((await sql`select from upload.cars where checksums is not null`).count).toBe(size < MiB ? 0 : 1)
})

test('a wrong checksum in the index marks nothing', async () => {
  const { alice, sql, status, isMarked } = await testDamage()
  const car = await alice.store(contentWith(...randomBlocks(1)))
  await sql`update upload.blocks set checksum = 1`
  expect([await status(car.blocks[0]), await isMarked(car)]).toEqual(['served', false])
})

test.each([1000, MAX_BLOCK_BYTES + 1])('a damaged block of %i bytes comes from another public copy', async (size) => {
  const { alice, join, url, flip, isMarked } = await testDamage()
  const leaves = randomBlocks(2, size)
  const damaged = await alice.store(folderWith(leaves))
  await flip(damaged, leaves[1])
  const [bob, other] = [await join(), contentWith(...randomBlocks(1), leaves[1])]
  const file = `${url}/ipfs/${damaged.blocks[0].cid}/a.bin`
  await bob.store(other, { private: true })
  expect(hasFailed(await outcomeOf(file))).toBe(true)
  await bob.run('account/update', { link: other.link, private: false })
  expect((await outcomeOf(file)).equals(Buffer.concat(leaves.map(({ bytes }) => bytes)))).toBe(true)
  expect([await isMarked(damaged), await isMarked(other)]).toEqual([true, false])
})

test("a private block comes from the account's other copy, and never from another account's private one", async () => {
  const { alice, join, index, holdingOf, flip } = await testDamage()
  const [block] = randomBlocks(1)
  const car = await alice.store(contentWith(block), { private: true })
  await flip(car, block)
  const read = async () => statusIn(index.sources.ofCar(await holdingOf(alice, car)), block)
  await (await join()).store(contentWith(...randomBlocks(1), block), { private: true })
  await expect(read()).rejects.toThrow('damaged or missing')
  await alice.store(contentWith(...randomBlocks(1), block), { private: true })
  expect(await read()).toBe('served')
})

test.each([
  ['truncated', (path) => truncateSync(path, 2 * MiB)],
  ['missing', (path) => rmSync(path)],
])('the download of a %s blob is refused at once, and marks it', async (_, spoil) => {
  const { alice, download, pathOf, isMarked } = await testDamage()
  const car = await alice.store(contentWith(...randomBlocks(3, MiB)))
  spoil(await pathOf(car))
  const response = await download(car)
  expect([response.status, (await response.json()).message]).toEqual([503, expect.stringContaining('damaged')])
  expect(await isMarked(car)).toBe(true)
})

test.each([
  ['missing', (path) => rmSync(path)],
  ['truncated', (path) => truncateSync(path, 100)],
])('an Add notices a %s blob that no one has read, and its upload repairs it', async (_, spoil) => {
  const { alice, join, pathOf, isMarked, status } = await testDamage()
  const car = await alice.store(contentWith(...randomBlocks(1, 200_000)))
  for (const user of [alice, await join()]) {
    spoil(await pathOf(car))
    const { can, to, damaged } = await user.run('store/add', { link: car.link, size: car.size })
    expect([can, damaged, await isMarked(car)]).toEqual(['need/upload', true, true])
    expect((await fetch(to, { method: 'PUT', body: car.bytes })).status).toBe(200)
    expect([await isMarked(car), await status(car.blocks[0])]).toEqual([false, 'served'])
  }
})

test.each([1, 3])('an unmounted disk with %i CARs marks nothing', async (count) => {
  const { alice, folder, url, deps, store, metric } = await testDamage()
  const cars = []
  for (const block of randomBlocks(count)) cars.push(await alice.store(contentWith(block)))
  renameSync(folder, `${folder}.away`)
  mkdirSync(folder)
  const [car] = cars
  expect(await outcomeOf(`${url}/ipfs/${car.blocks[0].cid}`)).toBe(503)
  expect(await outcomeOf(`${url}/car/${car.link}`)).toBe(503)
  expect(await alice.run('store/add', { link: car.link })).toMatchObject({ can: 'error/unavailable' })
  const findings = new Findings()
  await checkBytes(deps, { store, hash: true }, findings)
  expect([findings.faultCount, findings.warnings]).toEqual([count, [expect.stringContaining('Is the store mounted')]])
  expect(await metric('damaged_cars')).toBe(0)
})

test('in a bucket, one missing blob is damage, but all missing or a failing store is an outage', async () => {
  const { alice, deps, metric, contentOf } = await testDamage()
  const cars = []
  for (const block of randomBlocks(3)) cars.push(await alice.store(contentWith(block)))
  const content = await contentOf(cars[0])
  const { digest } = content
  async function verdict(size) {
    const readRange = async (blob) => (await size(blob)) && Uint8Array.of(0)
    const found = await createBlockIndex({ ...deps, store: { remote: true, size, readRange } }).checkStored([content])
    return [found.get(digest), await metric('damaged_cars')]
  }
  expect(await verdict(() => Promise.reject(new Error('no connection')))).toEqual([undefined, 0])
  expect(await verdict(async () => undefined)).toEqual(['outage', 0])
  expect(await verdict(async (blob) => (blob.startsWith(digest) ? undefined : 1))).toEqual(['damaged', 1])
})

test('a mark stays while the blob is damaged, and clears itself once that is intact', async () => {
  const { alice, status, flip, isMarked, clock, runJobs, sql } = await testDamage()
  const car = await alice.store(contentWith(...randomBlocks(1)))
  await flip(car, car.blocks[0])
  await expect(status(car.blocks[0])).rejects.toThrow('damaged')
  for (const expected of [true, false]) {
    clock.advance(2 * MINUTE)
    await runJobs()
    expect(await isMarked(car)).toBe(expected)
    await flip(car, car.blocks[0])
  }
  expect((await sql`select from upload.jobs`).count).toBe(0)
})

test('the check of the bytes marks what it finds, and clears the mark of what was put back', async () => {
  const { alice, deps, store, flip, isMarked } = await testDamage()
  const car = await alice.store(contentWith(...randomBlocks(1)))
  async function check(hash) {
    const findings = new Findings()
    await checkBytes(deps, { store, hash }, findings)
    return [findings.faultCount, await isMarked(car)]
  }
  await flip(car, car.blocks[0])
  expect([await check(false), await check(true), await check(false)]).toEqual([
    [0, false],
    [1, true],
    [1, true],
  ])
  await flip(car, car.blocks[0])
  expect(await check(false)).toEqual([0, false])
})

test('the scrub reads every blob in turn at its rate, and again a week later', async () => {
  const { alice, deps, store, flip, isMarked, clock, metric } = await testDamage()
  const cars = []
  for (const block of randomBlocks(3, 100_000)) cars.push(await alice.store(contentWith(block)))
  const scrubOf = (scrubRate) => createBlockIndex({ ...deps, scrubRate }).jobs.find(({ name }) => name === 'scrub')
  expect(scrubOf(0)).toBeUndefined()
  const [scrub, reads] = [scrubOf(100_000), vi.spyOn(store, 'readRange')]
  async function readsAfter(wait) {
    clock.advance(wait)
    reads.mockClear()
    while (await scrub.run(new AbortController().signal));
    return reads.mock.calls.length
  }
  await flip(cars[1], cars[1].blocks[0])
  const counts = []
  for (const wait of [0, 1000, 1000, 2000, 2000]) counts.push(await readsAfter(wait))
  expect(counts).toEqual([1, 0, 1, 1, 0])
  expect(await Promise.all(cars.map(isMarked))).toEqual([false, true, false])
  expect(await metric('last_scrub_timestamp_seconds')).toBe(clock.time / 1000)
  expect([await readsAfter(6 * DAY), await readsAfter(DAY)]).toEqual([0, 1])
})
