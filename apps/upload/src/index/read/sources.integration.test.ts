import { randomBytes } from 'node:crypto'
import { CID } from 'multiformats/cid'
import { identity } from 'multiformats/hashes/identity'
import { expect, test, vi } from 'vitest'
import { MAX_BLOCK_BYTES } from '#dag'
import { contentWith, digestOf, randomBlocks, statusIn, testIndex } from '#test/blocks'
import { carV2, rawBlock, unixFsBlock } from '#test/cars'
import { contentOf } from '#test/keys'
import { createBlockIndex } from '../block-index.ts'
import { setBlockBlocked } from '../blocklist.ts'

const MiB = 2 ** 20
const cidsOf = (blocks) => blocks.map(({ cid }) => cid)
const inline = (bytes) => ({ cid: CID.createV1(0x55, identity.digest(bytes)), bytes })

async function collect(blocks, into = []) {
  for await (const bytes of blocks) into.push(Buffer.from(bytes))
  return into
}
const same = (got, blocks) => Buffer.concat(got).equals(Buffer.concat(blocks.map(({ bytes }) => bytes)))

test('any block of any public CAR is served by its multihash, as soon as the Add is ok', async () => {
  const { join, status, index } = await testIndex()
  const [alice, bob] = [await join(), await join()]
  const [leaf, other, absent] = randomBlocks(3)
  const [root, empty] = [unixFsBlock('directory', [['a', leaf]]), rawBlock(new Uint8Array())]
  await alice.store(contentWith(root, empty))
  await bob.store(contentOf(carV2(contentWith(other, leaf).bytes)))
  const asV0 = { ...root, cid: root.cid.toV0() }
  for (const block of [root, asV0, empty, leaf, inline(randomBytes(9))]) expect(await status(block)).toBe('served')
  expect(await status(absent)).toBe('missing')

  const got = []
  const wanted = [root, leaf, empty, leaf, inline(randomBytes(300)), absent, other]
  await expect(collect(index.sources.public().getMany(cidsOf(wanted)), got)).rejects.toMatchObject({ cid: absent.cid })
  expect(got).toEqual(wanted.slice(0, 5).map(({ bytes }) => Buffer.from(bytes)))
})

test('a wrong copy of a block is not served, and hides no right one', async () => {
  const { join, status } = await testIndex()
  const [block, beside] = randomBlocks(2)
  await (await join()).store(contentWith({ ...block, bytes: randomBytes(20) }, beside))
  expect([await status(block), await status(beside)]).toEqual(['missing', 'served'])
  await (await join()).store(contentWith(block))
  expect(await status(block)).toBe('served')
})

test('a Remove, a change to private and a block hold at once on a replica that has all cached', async () => {
  const { join, status, replica, sql } = await testIndex()
  const [alice, other] = [await join(), await replica()]
  const car = await alice.store(contentWith(...randomBlocks(2)))
  const { link, blocks } = car
  const blockCar = () => sql`insert into upload.blocked_contents values (decode(${digestOf(car)}, 'hex'))`
  for (const [change, expected, undo] of [
    [() => alice.remove(car), 'missing', () => alice.run('account/restore', { link })],
    [
      () => alice.run('account/update', { link, private: true }),
      'missing',
      () => alice.run('account/update', { link, private: false }),
    ],
    [blockCar, 'missing', () => sql`delete from upload.blocked_contents`],
    [() => setBlockBlocked(sql, blocks[1].cid, true), 'blocked', () => setBlockBlocked(sql, blocks[1].cid, false)],
  ]) {
    expect(await status(blocks[1], other)).toBe('served')
    await change()
    expect(await status(blocks[1], other)).toBe(expected)
    await undo()
  }
  expect(await status(blocks[1], other)).toBe('served')
})

test('a blocked block is blocked in every CAR and in none, and marks the CARs that hold it', async () => {
  const { join, status, sql, index, holdingOf } = await testIndex()
  const alice = await join()
  const [bad, good, absent] = randomBlocks(3)
  const page = inline(randomBytes(4000))
  const cars = [contentWith(good, ...randomBlocks(5), bad), contentWith(good, bad), contentWith(good)]
  for (const car of cars) await alice.store(car, { private: car === cars[1] })
  const source = async () => index.sources.ofCar(await holdingOf(alice, cars[1]))
  expect([await statusIn(await source(), bad), await status(page)]).toEqual(['served', 'served'])
  for (const { cid } of [bad, absent, page]) await setBlockBlocked(sql, cid, true)
  expect(await Promise.all([bad, absent, page, good].map((block) => status(block)))).toEqual([
    ...['blocked', 'blocked', 'blocked'],
    'served',
  ])
  expect(await statusIn(await source(), bad)).toBe('blocked')
  expect(await Promise.all(cars.map((car) => index.holdsBlockedBlock(digestOf(car))))).toEqual([true, true, false])
})

test('the source of one CAR gives its blocks alone, and only while the account holds it', async () => {
  const { join, status, index, holdingOf } = await testIndex()
  const [alice, bob] = [await join(), await join()]
  const [secret, open] = randomBlocks(2)
  const car = await alice.store(contentWith(secret), { private: true })
  await alice.store(contentWith(open))
  const statusFor = async (user, block) => statusIn(index.sources.ofCar(await holdingOf(user, car)), block)
  expect(await status(open)).toBe('served')
  expect([await statusFor(alice, secret), await statusFor(alice, open)]).toEqual(['served', 'missing'])
  expect([await status(secret), await statusFor(bob, secret)]).toEqual(['missing', 'missing'])
  await alice.remove(car)
  expect(await statusFor(alice, secret)).toBe('missing')
})

test('many private copies of a block do not hide the public one', async () => {
  const { join, status, sql } = await testIndex()
  const [alice, [block]] = [await join(), randomBlocks(1)]
  const cars = randomBlocks(20).map((root) => contentWith(root, block))
  await Promise.all(cars.map((car) => alice.store(car, { private: true })))
  expect(await status(block)).toBe('missing')
  const [{ digest }] = await sql`select encode(digest, 'hex') as digest from upload.cars order by id desc limit 1`
  await alice.run('account/update', { link: cars.find((car) => digestOf(car) === digest).link, private: false })
  expect(await status(block)).toBe('served')
})

test('neighbours are read together, and only a little ahead of the consumer', async () => {
  const { join, index, store } = await testIndex({ quota: 100 * MiB })
  const [small, large] = [randomBlocks(200, 1000), randomBlocks(12, MiB)]
  await (await join()).store(contentWith(...small, ...large))
  const reads = vi.spyOn(store, 'readRange')
  expect(same(await collect(index.sources.public().getMany(cidsOf(small))), small)).toBe(true)
  expect(reads).toHaveBeenCalledTimes(1)
  for await (const _ of index.sources.public().getMany(cidsOf(large))) break
  expect(reads).toHaveBeenCalledTimes(1 + 1)
})

test('for a bucket the reads grow longer, and get shorter when many readers stall', async () => {
  const { join, deps, store } = await testIndex({ quota: 100 * MiB })
  const [small, large] = [randomBlocks(200, 1000), randomBlocks(16, MiB)]
  await (await join()).store(contentWith(...small, ...large))
  const readRange = vi.fn((...range) => store.readRange(...range))
  const sources = createBlockIndex({ ...deps, store: { remote: true, readRange } }).sources
  const lengths = () => readRange.mock.calls.splice(0).map(([, , length]) => Math.round(length / MiB))
  expect(same(await collect(sources.public().getMany(cidsOf(small))), small)).toBe(true)
  expect(lengths()).toEqual([0])

  expect(same(await collect(sources.public().getMany(cidsOf(large))), large)).toBe(true)
  expect(lengths()).toEqual([1, 3, 8, 4])

  const stalled = Array.from({ length: 30 }, () => new AbortController())
  for (const { signal } of stalled) {
    const blocks = sources.public(signal).getMany(cidsOf(large))[Symbol.asyncIterator]()
    await blocks.next()
    await blocks.next()
  }
  const held = lengths()
  expect([...held.slice(0, 2), held.at(-1)]).toEqual([3, 8, 1])
  expect(held.reduce((sum, length) => sum + length)).toBeLessThanOrEqual(48 + stalled.length)

  for (const controller of stalled) controller.abort()
  expect(same(await collect(sources.public().getMany(cidsOf(large))), large)).toBe(true)
  expect(Math.max(...lengths())).toBe(8)
})

test('a block too large for memory is read in pieces', async () => {
  const { join, index, status } = await testIndex({ quota: 100 * MiB })
  const [block] = randomBlocks(1, MAX_BLOCK_BYTES + 1)
  await (await join()).store(contentWith(block))
  const source = index.sources.public()
  expect([await status(block), await source.size(block.cid)]).toEqual(['missing', MAX_BLOCK_BYTES + 1])
  const pieces = await collect(source.read(block.cid, 7, Number.POSITIVE_INFINITY))
  expect(Math.max(...pieces.map(({ length }) => length))).toBe(128 * 1024)
  expect(same(pieces, [{ bytes: block.bytes.subarray(7) }])).toBe(true)
})

test('a read goes on when its blob gives way to a newer copy, and fails when there is none', async () => {
  const { join, index, store, sql } = await testIndex({ quota: 100 * MiB })
  const car = await (await join()).store(contentWith(...randomBlocks(8, MiB)))
  const [{ blob }] = await sql`select blob from upload.contents`
  const got = []
  for await (const bytes of index.sources.public().getMany(cidsOf(car.blocks))) {
    if (got.push(Buffer.from(bytes)) > 1) continue
    await store.write(`${blob}0`, await store.read(blob), car.size)
    await sql`update upload.contents set blob = ${`${blob}0`}`
    await store.remove(blob)
  }
  expect(same(got, car.blocks)).toBe(true)
  await store.remove(`${blob}0`)
  await expect(index.sources.public().get(car.blocks[0].cid)).rejects.toThrow('damaged or missing')
})

test('reading stops when the signal aborts', async () => {
  const { join, index } = await testIndex({ quota: 100 * MiB })
  const { blocks } = await (await join()).store(contentWith(...randomBlocks(3, MiB)))
  const controller = new AbortController()
  const reading = index.sources.public(controller.signal).getMany(cidsOf(blocks))[Symbol.asyncIterator]()
  await reading.next()
  controller.abort(new Error('gone'))
  await expect(reading.next()).rejects.toThrow('gone')
})

test('the public source takes further locators, and the blocklist holds for what they find', async () => {
  const { join, deps, sql, store } = await testIndex()
  const [item, other] = randomBlocks(2)
  await (await join()).store(contentWith(item))
  const copy = { digest: '00', blob: 'aa-other', start: 0, size: other.bytes.length, checksum: null }
  await store.write(copy.blob, [other.bytes], copy.size)
  const locator = async (key) => (key === Buffer.from(other.cid.multihash.bytes).toString('hex') ? copy : undefined)
  const { sources } = createBlockIndex({ ...deps, publicLocators: () => [locator] })
  const blocks = [item, other, item]
  expect(same(await collect(sources.public().getMany(cidsOf(blocks))), blocks)).toBe(true)
  expect(await statusIn(sources.of([locator]), item)).toBe('missing')
  await setBlockBlocked(sql, other.cid, true)
  expect(await statusIn(sources.public(), other)).toBe('blocked')
})

test('the owner of a block is an account that holds it publicly', async () => {
  const { join, index, holdingOf } = await testIndex()
  const [alice, bob, car] = [await join(), await join(), contentWith(...randomBlocks(2))]
  await alice.store(car, { private: true })
  expect(await index.ownerOf(car.blocks[1].cid)).toBeUndefined()
  await bob.store(car)
  expect(await index.ownerOf(car.blocks[1].cid)).toBe((await holdingOf(bob, car)).account)
})
