import { randomBytes } from 'node:crypto'
import { connect } from 'node:net'
import { expect, test } from 'vitest'
import { block, document, file, folder, hex, inline, nested, raw, shard, times } from './dags.ts'
import { begin, cidsIn, testGateway } from './gateway.ts'

const bomb = (leaf, levels) => nested(levels, leaf, (child) => file(times(100, () => child)))

test('a DAG that expands without end and gives nothing is refused, or passed over', async () => {
  const { add, get, read } = await testGateway()
  const emptyFile = await add(file([bomb(raw(''), 8), raw('end')]))
  expect((await get(emptyFile)).text).toBe('end')
  expect(cidsIn(await get(emptyFile, '?format=car'))).toHaveLength(11)
  expect(read.length).toBeLessThan(2000)

  const emptyFolder = await add(nested(6, shard([]), (child) => shard(times(256, (index) => [hex(index), child]))))
  for (const rest of ['/', '?format=tar', '?format=zip']) expect((await get(emptyFolder, rest)).status, rest).toBe(422)
})

test('depth is bounded, and a long chain is still a CAR', async () => {
  const { add, get } = await testGateway()
  const deepFile = await add(nested(600, raw('x'), (child) => file([child])))
  expect(await get(deepFile)).toMatchObject({ status: 422, text: expect.stringContaining('512 links deep') })
  expect(cidsIn(await get(deepFile, '?format=car'))).toHaveLength(601)
  const deepFolder = await add(nested(100, raw('x'), (child) => folder({ ['a'.repeat(100)]: child })))
  expect((await get(deepFolder, '?format=tar')).cut).toBe(true)
  const deepShard = await add(nested(520, shard([]), (child) => shard(times(256, (index) => [hex(index), child]))))
  for (const rest of ['/a', '/']) expect((await get(deepShard, rest)).status).toBe(422)
})

test('lying sizes and broken blocks are errors of the content, not of the service', async () => {
  const { add, get, logs } = await testGateway()
  const [four, large] = [raw('four'), raw(randomBytes(100_000))]
  for (const dag of [
    file([four], { sizes: [3] }),
    file([four], { sizes: [2 ** 50] }),
    file([four, four], { sizes: [2 ** 60, 4] }),
    file([folder({})], { sizes: [4] }),
    block(0x70, Buffer.from('not protobuf')),
  ]) {
    expect((await get(await add(dag), '?filename=a.txt')).status).toBe(422)
  }
  // Some tools leave the sizes out.
  const unsized = await add(file([four, file([four, four], { sizes: [] })], { sizes: [] }))
  expect((await get(unsized)).text).toBe('fourfourfour')
  expect((await get(unsized, '', { range: 'bytes=3-8' })).text).toBe('rfourf')
  expect(await get(await add(file([large, four], { sizes: [100_000, 3] })))).toMatchObject({ status: 200, cut: true })
  const deep = await add(block(0x71, Buffer.concat([Buffer.alloc(500_000, 0x81), Buffer.of(0)])))
  for (const rest of ['/0', '?format=car']) expect((await get(deep, rest)).status).toBe(422)
  expect((await get(await add(folder({ a: inline(raw(randomBytes(129))) })), '/a')).status).toBe(422)
  expect(logs.filter((line) => /"level":"(warn|error)"/.test(line))).toEqual([])
})

test('what an answer must remember is bounded, and is freed', async () => {
  const { add, get } = await testGateway()
  const links = Array(120_000).fill(inline(raw('')).cid)
  const once = document([raw('x').cid, ...links], raw('x'))
  const twice = await add(document([once.cid, ...links], once))
  expect((await get(twice, '?format=car')).cut).toBe(true)
  expect(cidsIn(await get(once, '?format=car'))).toHaveLength(2)
})

test('an endless answer waits for a slow reader, and stops when it goes', async () => {
  const { add, pathOf, read, signals, get } = await testGateway()
  const leaf = raw(randomBytes(100_000))
  const root = await add(folder({ file: bomb(leaf, 5) }))
  for (const rest of ['/file', '?format=tar', '?format=zip', '?format=car&car-dups=y']) {
    const response = await begin(pathOf(root, rest))
    const signal = signals.at(-1)
    expect((await get(leaf, '', {}, 'HEAD')).status).toBe(200)
    response.destroy()
    await expect.poll(() => signal.aborted).toBe(true)
  }
  expect(read.length).toBeLessThan(2000)
})

test('one client has only so many downloads open, and shuts out no other', async () => {
  const { add, pathOf, get, read } = await testGateway({ trustedProxies: ['127.0.0.1'] })
  const [small, large] = [raw('small'), await add(bomb(raw(randomBytes(100_000)), 3))]
  await add(small)
  const open = await Promise.all(times(128, () => begin(pathOf(large))))
  expect(new Set(open.map(({ statusCode }) => statusCode))).toEqual(new Set([200]))
  const range = { range: 'bytes=0-99999' }
  expect(await get(large, '', range)).toMatchObject({ status: 429, headers: { 'retry-after': '1' } })
  expect((await get(large, '', { ...range, 'x-forwarded-for': '192.0.2.1' })).status).toBe(206)
  expect((await get(small)).text).toBe('small')

  // Among so many, large blocks are read in pieces.
  const [bulky, other] = [raw(randomBytes(700_000)), { 'x-forwarded-for': '192.0.2.1' }]
  const mixed = await add(file([small, bulky, small, small, bulky]))
  expect((await get(mixed, '', other)).body.equals(Buffer.concat(mixed.children.map(({ bytes }) => bytes)))).toBe(true)
  expect(read).not.toContain(String(bulky.cid))

  for (const response of open) response.destroy()
  await expect.poll(async () => (await get(large, '', range)).status).toBe(206)
})

test('over HTTP/1.0, which has no last chunk, a body that breaks off ends in a reset', async () => {
  const { add, url } = await testGateway()
  const lost = raw('lost')
  const root = await add(file([raw(randomBytes(100_000)), lost]), { without: [lost] })
  const socket = connect(Number(new URL(url).port), '127.0.0.1')
  socket.write(`GET /ipfs/${root.cid}?format=car HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n`)
  await expect(socket.toArray()).rejects.toMatchObject({ code: 'ECONNRESET' })
})
