import { execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { closeSync, openSync, readFileSync, readlinkSync, statSync, writeFileSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { findProgram, needs } from '#test/needs'
import { scratchFolder } from '#test/scratch'
import { encodeZip } from '../../apps/upload/src/gateway/formats/zip.ts'
import { blocksOf, document, file, folder, inline, raw, shard, symlink, times } from './dags.ts'
import { begin, cidsIn, cidsOf, firstInZip, testGateway } from './gateway.ts'

describe('a CAR', () => {
  const [a, b, c] = ['aa', 'bb', 'cc'].map(raw)
  const twice = file([a, b])
  const long = file([twice, c, twice])
  const lower = shard([['01y', c]])
  const sharded = shard([
    ['00', lower],
    ['05x', a],
  ])
  const root = folder({ hidden: inline(folder({ c })), long, sharded })

  test('has the blocks of the path and of the scope, depth first', async () => {
    const { add, get } = await testGateway()
    await add(root)
    for (const [rest, blocks] of [
      ['?', [root, c, long, twice, a, b, sharded, lower]],
      ['?dag-scope=entity', [root]],
      ['/long?dag-scope=block', [root, long]],
      ['/long?car-dups=y', [root, long, twice, a, b, c, twice, a, b]],
      ['/sharded?dag-scope=entity', [root, sharded, lower]],
      ['/long?entity-bytes=2:3', [root, long, twice, b]],
      ['/long?entity-bytes=-6:-5', [root, long, c]],
      // The node is met twice, and other bytes are wanted of it the second time.
      ['/long?entity-bytes=3:6', [root, long, twice, b, c, a]],
      ['/long?entity-bytes=10:*', [root, long]],
    ]) {
      expect(cidsIn(await get(root, `${rest}&format=car`)), rest).toEqual(cidsOf(...blocks))
    }
  })

  test('is negotiated by Accept, unless the query says otherwise', async () => {
    const { add, get } = await testGateway()
    await add(root)
    const accept = 'application/vnd.ipld.raw;q=0.5, application/vnd.ipld.car; version=1; dups=y'
    expect((await get(root, '', { accept })).headers).toMatchObject({
      'content-type': 'application/vnd.ipld.car; version=1; order=dfs; dups=y',
      'content-location': `/ipfs/${root.cid}?format=car&car-version=1&car-dups=y`,
      vary: 'accept',
    })
    expect((await get(root, '?format=raw', { accept })).body).toEqual(Buffer.from(root.bytes))
    const unknown = 'application/vnd.ipld.car; version=2'
    for (const rest of ['', '?format=car']) {
      expect((await get(root, rest, { accept: `${unknown}, ${accept}` })).headers['content-type']).toContain('dups=y')
      expect((await get(root, rest, { accept: unknown })).status).toBe(400)
    }
    for (const query of ['dag-scope=x', 'entity-bytes=5:2', 'entity-bytes=1', 'car-version=2', 'car-dups=maybe']) {
      expect((await get(root, `?format=car&${query}`)).status, query).toBe(400)
    }
  })

  test('has a block once, though it is linked as CIDv0 and as CIDv1', async () => {
    const { add, get } = await testGateway()
    const top = await add(folder({ new: twice, old: { ...twice, cid: twice.cid.toV0() } }))
    expect(cidsIn(await get(top, '?format=car'))).toEqual(cidsOf(top, twice, a, b))
  })

  test('follows the links of a large node after that has been sent', async () => {
    const { add, get } = await testGateway()
    const large = file([twice, file([c])], { data: randomBytes(300_000) })
    const top = await add(file([large, raw(randomBytes(300_000))]))
    expect(cidsIn(await get(top, '?format=car'))).toEqual(cidsOf(...blocksOf(top)))
    expect((await get(top)).body).toHaveLength(top.children[0].size + 300_000)
  })

  test("follows a document's links in the order in which they are written", async () => {
    const { add, get } = await testGateway()
    const top = await add(document({ 10: [c.cid], z: { deep: b.cid }, a: a.cid }, a, b, c))
    expect(cidsIn(await get(top, '?format=car'))).toEqual(cidsOf(top, a, b, c))
  })
})

describe.skipIf(!needs('unzip', findProgram('unzip'), 'apt-get install unzip'))('an archive', () => {
  const env = { ...process.env, LC_ALL: 'C.UTF-8', TZ: 'PST8' }
  const run = (program, ...args) => execFileSync(program, args, { env, encoding: 'utf8', maxBuffer: 2 ** 26 })

  test.for(['tar', 'zip'])('as %s unpacks to the folder', async (format) => {
    const { add, get } = await testGateway()
    const [bytes, longName] = [randomBytes(100_001), 'é'.repeat(100)]
    const script = file([raw(bytes.subarray(0, 700)), raw(bytes.subarray(700))], {
      mode: 0o4750,
      mtime: { secs: 10n ** 9n },
    })
    const sharded = shard([
      ['00', shard([['01y', raw('y')]])],
      ['05x', raw('')],
    ])
    const root = await add(folder({ script, [longName]: sharded, empty: folder({}), link: symlink(`${longName}/y`) }))
    const [into, { body }] = [scratchFolder(), await get(root, `?format=${format}&filename=photos.${format}`)]
    const archive = join(into, 'archive')
    writeFileSync(archive, body)
    if (format === 'tar') run('tar', '-xpf', archive, '-C', into)
    else run('unzip', '-q', archive, '-d', into)

    const at = (...names) => join(into, format === 'tar' ? String(root.cid) : 'photos', ...names)
    expect(readFileSync(at('script')).equals(bytes)).toBe(true)
    expect(statSync(at('script')).mode & 0o7777).toBe(0o750)
    expect(statSync(at('script')).mtimeMs).toBe(1e12)
    expect([readlinkSync(at('link')), readFileSync(at('link'), 'utf8')]).toEqual([`${longName}/y`, 'y'])
    expect([statSync(at(longName, 'x')).size, statSync(at('empty')).isDirectory()]).toEqual([0, true])
  })

  test('as zip can be read as a stream, and has no local time in the future', async () => {
    const { add, get, deps } = await testGateway()
    const bytes = randomBytes(2 * 65_535)
    const { body } = await get(await add(file([raw(bytes.subarray(0, 9)), raw(bytes.subarray(9))])), '?format=zip')
    // Java's ZipInputStream takes a data descriptor only after deflated bytes.
    expect([body.readUInt16LE(6) & 8, body.readUInt16LE(8)]).toEqual([8, 8])
    expect(firstInZip({ body }).equals(bytes)).toBe(true)
    expect(body.readUInt16LE(10) >> 11).toBe(new Date(deps.now() - 12 * 3_600_000).getUTCHours())
  })

  test('has no entry that would be unpacked outside its folder', async () => {
    const { add, get } = await testGateway()
    const twice = [
      ['a', symlink('/tmp')],
      ['a', folder({ x: raw('x') })],
    ]
    const alike = [
      ['A', symlink('/tmp')],
      ['a\\x', raw('x')],
    ]
    for (const entries of [
      twice,
      alike,
      ...['..', '.', '../x', 'a/b', '..\\x', 'a\0'].map((name) => [[name, raw('x')]]),
    ]) {
      const root = await add(folder(entries))
      for (const format of ['tar', 'zip']) expect((await get(root, `?format=${format}`)).status).toBe(422)
    }
  })

  test('as tar states a size past 8 GiB', async () => {
    const { add, pathOf } = await testGateway()
    const mebibyte = raw(Buffer.alloc(2 ** 20))
    const root = await add(file(times(9 * 1024, () => mebibyte)))
    const response = await begin(pathOf(root, '?format=tar'))
    const [start] = await response.take(1).toArray()
    expect(String(start)).toContain(`19 size=${9 * 2 ** 30}\n`)
  })

  test('as zip holds a file past 4 GiB, and over 65,535 entries', async () => {
    const zeros = Buffer.alloc(2 ** 26)
    async function* entries() {
      const common = { kind: 'file', mode: 0o644 }
      const content = (async function* () {
        yield* times(65, () => zeros)
      })()
      yield { ...common, path: 'large', size: 65 * zeros.length, content }
      for (let index = 0; index < 66_000; index++)
        yield { ...common, path: `f${index}`, size: 1, content: Buffer.from('x') }
    }
    // A sparse file: the zeros are skipped, not written.
    const path = join(scratchFolder(), 'a.zip')
    const descriptor = openSync(path, 'w')
    let [position, last] = [0, undefined]
    for await (const chunk of encodeZip(entries(), 0, { take() {} })) {
      // The headers of the deflate blocks are skipped too, or the file would not be sparse.
      const isSkipped = chunk.buffer === zeros.buffer || (chunk.length === 5 && last === zeros.buffer)
      if (!isSkipped) writeSync(descriptor, chunk, 0, chunk.length, position)
      position += chunk.length
      last = chunk.buffer
    }
    closeSync(descriptor)
    expect(run('unzip', '-Zt', path)).toContain(`66001 files, ${65 * zeros.length + 66_000} bytes uncompressed`)
    expect(run('unzip', '-p', path, 'f65999')).toBe('x')
  })
})
