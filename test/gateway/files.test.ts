import { randomBytes } from 'node:crypto'
import { gzipSync } from 'node:zlib'
import * as dagJson from '@ipld/dag-json'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { setBlockBlocked } from '../../apps/upload/src/index/blocklist.ts'
import { block, document, file, folder, inline, packed, raw, symlink, times } from './dags.ts'
import { ask, cidsOf, firstInZip, testGateway } from './gateway.ts'

test('a file has its type by name, else by content, and the headers of the path form', async () => {
  const { add, get } = await testGateway()
  const types = {
    'a.CSS': ['x', 'text/css; charset=utf-8'],
    'page.html': ['x', 'text/html; charset=utf-8'],
    'a.cjs': ['x', 'text/javascript; charset=utf-8'],
    'late.html': [`${' '.repeat(2000)}café`, 'text/html; charset=utf-8'],
    'meta.html': ['<meta charset="iso-8859-2">', 'text/html'],
    'latin.txt': [Buffer.from(`${' '.repeat(2000)}café`, 'latin1'), 'text/plain'],
    'latin.css': [Buffer.from('/* café */', 'latin1'), 'text/css'],
    'declared.css': ['@charset "iso-8859-1";', 'text/css'],
    'wide.txt': [Buffer.from('\ufeffa', 'utf16le'), 'text/plain; charset=utf-16le'],
    'a #1?.mp4': ['x', 'video/mp4'],
    png: ['words', 'text/plain; charset=utf-8'],
    photo: [Buffer.from('89504e470d0a1a0a00', 'hex'), 'image/png'],
    drawing: ['<?xml version="1.0"?>\n<svg xmlns="">', 'image/svg+xml'],
    page: ['\n<!DOCTYPE html><p>', 'text/html; charset=utf-8'],
    data: ['{"a": 1}', 'application/json'],
    'a.unknown': ['\0\x01', 'application/octet-stream'],
  }
  const root = await add(folder(Object.entries(types).map(([name, [bytes]]) => [name, raw(bytes)])))
  for (const [name, [bytes, type]] of Object.entries(types)) {
    const { headers, body } = await get(root, `/${encodeURIComponent(name)}`)
    expect([headers['content-type'], body], name).toEqual([type, Buffer.from(bytes)])
  }
  const { headers, text } = await get(root, '/png', {}, 'HEAD')
  expect(text).toBe('')
  expect(headers).toMatchObject({
    etag: `"${raw('words').cid}"`,
    'content-length': '5',
    'cache-control': 'public, max-age=300',
    'access-control-allow-origin': '*',
    'x-content-type-options': 'nosniff',
    'x-ipfs-path': `/ipfs/${root.cid}/png`,
    'x-ipfs-roots': cidsOf(root, raw('words')).join(),
    'content-security-policy': expect.stringMatching(/^sandbox (?!.*allow-same-origin)/),
  })
  expect((await get(root, '/png', { 'service-worker': 'script' })).status).toBe(400)
})

test('the character set of a long file is judged by its start, which may end within a character', async () => {
  const { add, get } = await testGateway()
  const root = await add(file([raw('a'), raw('é'.repeat(50_000))]))
  expect((await get(root, '?filename=a.txt')).headers['content-type']).toBe('text/plain; charset=utf-8')
})

test('a compressed SVG states its encoding, unless it is downloaded', async () => {
  const { add, get } = await testGateway()
  const root = await add(folder({ 'a.svgz': raw(gzipSync('<svg/>')), 'plain.svgz': raw('<svg/>') }))
  expect((await get(root, '/a.svgz')).headers).toMatchObject({
    'content-type': 'image/svg+xml',
    'content-encoding': 'gzip',
  })
  for (const rest of ['/a.svgz?download=true', '/plain.svgz']) {
    expect((await get(root, rest)).headers).not.toHaveProperty('content-encoding')
  }
})

test('a PDF is not sandboxed, and cannot be taken for a page', async () => {
  const { add, get } = await testGateway()
  const root = await add(folder({ 'a.pdf': raw('%PDF-1.4') }))
  const { headers } = await get(root, '/a.pdf')
  expect([headers['content-security-policy'], headers['x-content-type-options']]).toEqual([undefined, 'nosniff'])
  const again = await get(root, '/a.pdf', { 'if-none-match': headers.etag })
  expect([again.status, again.headers['content-security-policy']]).toEqual([304, undefined])
  expect((await get(root, '/a.pdf?filename=a.html')).headers['content-security-policy']).toMatch(/^sandbox/)
})

test('filename and download name the file, and stay text', async () => {
  const { add, get } = await testGateway()
  const root = await add(folder({ 'a.txt': raw('a') }))
  expect((await get(root, '/a.txt?download=true')).headers['content-disposition']).toMatch(
    /^attachment; filename="a.txt"/,
  )
  expect((await get(root, `/a.txt?filename=${encodeURIComponent('é"\r\n\'.pdf')}`)).headers).toMatchObject({
    'content-type': 'application/pdf',
    'content-disposition': `inline; filename="____'.pdf"; filename*=UTF-8''%C3%A9%22__%27.pdf`,
  })
})

test('any range of a file of any shape has the right bytes', async () => {
  const { add, get } = await testGateway()
  const bytes = randomBytes(100)
  const [piece, data] = [
    (from, to) => raw(bytes.subarray(from, to)),
    (from, to) => ({ data: bytes.subarray(from, to) }),
  ]
  const middle = file([file([], data(25, 40)), piece(40, 40), inline(piece(40, 45)), piece(45, 70)], data(20, 25))
  const root = await add(file([piece(10, 20), middle, file([file([piece(70, 99)])]), piece(99, 100)], data(0, 10)))
  expect((await get(root)).body).toEqual(bytes)
  const property = fc.asyncProperty(fc.nat(99), fc.nat(110), async (first, length) => {
    const { status, headers, body } = await get(root, '', { range: `bytes=${first}-${first + length}` })
    const range = `bytes ${first}-${Math.min(first + length, 99)}/100`
    expect([status, headers['content-range'], body]).toEqual([206, range, bytes.subarray(first, first + length + 1)])
  })
  await fc.assert(property, { seed: 1, numRuns: 60 })
  expect(await get(root, '', { range: 'bytes=100-' })).toMatchObject({
    status: 416,
    headers: { 'content-range': 'bytes */100' },
  })
  expect((await get(root, '', { range: 'bytes=1-2', 'if-range': '"other"' })).body).toEqual(bytes)
})

test('a seek in 64 GiB reads only the blocks that it needs', async () => {
  const { add, get, read } = await testGateway()
  const [filler, wanted] = [raw(randomBytes(2 ** 20)), raw(randomBytes(2 ** 20))]
  const [plain, marked] = [-1, 7].map((at) => file(times(256, (index) => (index === at ? wanted : filler))))
  const root = await add(file(times(256, (index) => (index === 200 ? marked : plain))))
  const first = (200 * 256 + 7) * 2 ** 20 + 5
  const { body, headers } = await get(root, '?filename=a.mp4', { range: `bytes=${first}-${first + 9}` })
  expect(body).toEqual(wanted.bytes.subarray(5, 15))
  expect(headers['content-range']).toBe(`bytes ${first}-${first + 9}/${2 ** 36}`)
  expect(read).toEqual(cidsOf(root, marked, wanted))
})

test('a file that lacks a block never ends as if it were whole', async () => {
  const { add, get } = await testGateway()
  const [large, small, lost] = [raw(randomBytes(200_000)), raw('small'), raw('lost')]
  const root = await add(folder({ long: file([large, lost]), short: file([lost, small]) }), { without: [lost] })
  for (const query of ['', '?format=car', '?format=tar', '?format=zip']) {
    expect(await get(root, `/long${query}`), query).toMatchObject({ status: 200, cut: true })
    expect(await get(root, `/short${query}`), query).toMatchObject({
      status: 404,
      headers: { 'cache-control': 'no-store' },
    })
  }
  expect(await get(root, '/short', { range: 'bytes=4-' })).toMatchObject({ status: 206, text: 'small' })
})

test('removing and blocking hold at once, whatever is cached, for a 304 too', async () => {
  const { add, get, alice, sql, download } = await testGateway()
  const [leaf, part] = [raw('leaf'), raw('part')]
  const inner = folder({ leaf, file: file([part]) })
  const root = await add(folder({ inner }))
  // Only the folders go: the files stay public in another CAR.
  await add(folder({ leaf, other: file([part]) }))
  const paths = ['/leaf', '/file', '/', '/leaf?format=raw', '?format=car', '?format=tar'].map((path) => `/inner${path}`)
  const tags = await Promise.all(paths.map(async (path) => (await get(root, path)).headers.etag))
  const statuses = (count = paths.length) =>
    Promise.all(
      paths
        .slice(0, count)
        .map(async (path, index) => (await get(root, path, { 'if-none-match': tags[index] })).status),
    )
  expect(await statuses()).toEqual(paths.map(() => 304))

  await setBlockBlocked(sql, inner.cid, true)
  expect(await statuses()).toEqual(paths.map(() => 410))
  expect((await download(root)).status).toBe(410)
  await setBlockBlocked(sql, inner.cid, false)
  await setBlockBlocked(sql, leaf.cid, true)
  expect(await statuses(4)).toEqual([410, 304, 304, 410])
  await setBlockBlocked(sql, leaf.cid, false)
  await alice.remove(root)
  expect(await statuses()).toEqual(paths.map(() => 404))
})

async function listedPages(get, root) {
  const pages = []
  for (let query = ''; query !== undefined; ) {
    const { text } = await get(root, `/${query}`)
    pages.push([...text.matchAll(/href="\.\/([^"]+)"/g)].map(([, name]) => decodeURIComponent(name)))
    query = /rel="next" href="([^"]+)"/.exec(text)?.[1]
  }
  return pages
}

test('a sharded folder gives every entry, and lists them in natural order, in pages', async () => {
  const { add, get } = await testGateway()
  const names = times(1200, (index) => `é-${index}.txt`)
  const root = await add(await packed(Object.fromEntries(names.map((name) => [name, name]))))
  for (const name of names.filter((_, index) => index % 40 === 0)) {
    expect((await get(root, `/${encodeURIComponent(name)}`)).text).toBe(name)
  }
  expect((await get(root, '/1200.txt')).status).toBe(404)

  const pages = await listedPages(get, root)
  expect(pages.map(({ length }) => length)).toEqual([500, 500, 200])
  expect(pages.flat()).toEqual(names)
  for (const page of ['0', '4', '1.5', 'x']) expect((await get(root, `/?page=${page}`)).status).toBe(400)
})

test('a folder that is too large to sort says so, and lists every entry once', async () => {
  const { add, get } = await testGateway()
  const names = times(5001, String)
  const root = await add(await packed(Object.fromEntries(names.map((name) => [name, '']))))
  expect((await get(root, '/')).text).toContain('not sorted')
  expect((await listedPages(get, root)).flat().sort()).toEqual(names.sort())
})

test('a folder gets its slash, and shows its index.html or a listing in which names stay text', async () => {
  const { add, get } = await testGateway()
  const [lost, site] = [raw('lost'), folder({ 'index.html': raw('home') })]
  const entries = {
    site,
    '<img src=x>': file([raw(randomBytes(1536))]),
    'javascript:x': raw(''),
    lost,
    link: symlink('site'),
  }
  const root = await add(folder(entries), { without: [lost] })
  expect(await get(root, '/site?a=b')).toMatchObject({
    status: 301,
    headers: { location: `/ipfs/${root.cid}/site/?a=b` },
  })
  expect(await get(root, '/site/')).toMatchObject({
    text: 'home',
    headers: { 'content-type': 'text/html; charset=utf-8' },
  })
  expect(await get(root, '/link')).toMatchObject({ text: 'site', headers: { 'content-type': 'inode/symlink' } })
  expect((await get(root, '/link/index.html')).status).toBe(404)
  const { text } = await get(root, '/')
  for (const part of ['href="./site/"', '&lt;img src=x&gt;', '1.5 KiB', 'href="./javascript%3Ax"', 'not here']) {
    expect(text).toContain(part)
  }
  expect(text).not.toContain('<img')
})

test('documents are served as they are, and their links are followed', async () => {
  const { add, get } = await testGateway()
  const leaf = raw('leaf')
  const json = block(dagJson.code, dagJson.encode({ leaf: leaf.cid }), [leaf])
  const root = await add(document({ list: [null, json.cid] }, json))
  expect(await get(root)).toMatchObject({ headers: { 'content-type': 'application/vnd.ipld.dag-cbor' } })
  expect((await get(root, '/list/1?format=json')).body).toEqual(Buffer.from(json.bytes))
  expect((await get(root, '/list/1/leaf', { accept: 'application/json' })).text).toBe('leaf')
  const refused = {
    '?format=dag-json': 406,
    '/list/0': 501,
    '/list/0/x': 404,
    '/list/length': 404,
    '/constructor': 404,
  }
  for (const [rest, status] of Object.entries(refused)) expect((await get(root, rest)).status, rest).toBe(status)
})

test('a raw block too large for memory is streamed in every format', async () => {
  const { add, get } = await testGateway()
  const large = raw(randomBytes(5 * 2 ** 20))
  const root = await add(file([raw('a'), large, raw('z')]))
  expect((await get(large, '', { range: 'bytes=-3' })).body).toEqual(large.bytes.subarray(-3))
  expect((await get(root)).body.equals(Buffer.concat([Buffer.from('a'), large.bytes, Buffer.from('z')]))).toBe(true)
  for (const format of ['raw', 'car', 'tar']) {
    expect((await get(large, `?format=${format}`)).body.includes(large.bytes), format).toBe(true)
  }
  expect(firstInZip(await get(large, '?format=zip')).equals(large.bytes)).toBe(true)
})

test('an error is a page for a browser and a line for curl', async () => {
  const { url, add, get } = await testGateway()
  const root = await add(folder({}))
  expect(await get(root, '/%3Cb%3E%1B')).toMatchObject({
    status: 404,
    text: 'There is nothing named "<b>\ufffd" here.\n',
  })
  expect((await get(root, '/%3Cb%3E', { accept: 'text/html,*/*' })).text).toMatch(/^<!doctype html>.*&lt;b&gt;/s)
  for (const rest of ['/%ff', '?format=rar', '/a'.repeat(129), '/?from=x'])
    expect((await get(root, rest)).status).toBe(400)
  expect((await ask(`${url}/ipfs/no-cid`)).status).toBe(400)
  expect([(await get(inline(raw('a'.repeat(128))))).status, (await get(inline(raw('a'.repeat(129))))).status]).toEqual([
    200, 400,
  ])
  const outside = await ask(`${url}/about.html`, { headers: { accept: 'text/html' } })
  expect(outside).toMatchObject({ status: 404, text: expect.stringMatching(/^<!doctype html>.*shared folder/s) })
  expect(JSON.parse((await ask(`${url}/about.html`)).text).can).toBe('error/not-found')
  expect((await ask(`${url}/ipns/example.org`)).status).toBe(404)
  expect((await get(raw('absent'), '', { 'cache-control': 'only-if-cached' })).status).toBe(412)
})
