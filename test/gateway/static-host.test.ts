import { randomBytes } from 'node:crypto'
import { brotliDecompressSync, gunzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { treeOf } from '#test/projects'
import { setBlockBlocked } from '#upload/admin'
import { ask } from './gateway.ts'
import { testSite } from './hosted.ts'

const SCRIPT = { 'sec-fetch-dest': 'script' }
const summary = ({ status, text, headers }) => [status, headers.location ?? text]

test('pages are found as on a static host, at the address and at the root of a version', async () => {
  const { blog, onHost, publish, alice } = await testSite({
    ...{ 'index.html': 'home', 'about.html': 'about', '404.html': 'lost', 'posts.html': 'posts', 'a.txt': '<b>' },
    ...{ posts: { 'one.html': 'one' }, docs: { 'index.html': 'docs' }, assets: { 'a.js': '' } },
    _redirects: '/old /about 302',
  })
  const expected = {
    '/about': [200, 'about'],
    '/about/?a': [301, '/about?a'],
    '/about.html': [200, 'about'],
    '/posts': [200, 'posts'],
    '/posts/one': [200, 'one'],
    '/docs': [301, '/docs/'],
    '/docs/': [200, 'docs'],
    '/old?a=1': [302, '/about?a=1'],
    '/a.txt/b': [404, 'lost'],
    '/nothing': [404, 'lost'],
  }
  const { root } = await blog.run('get')
  for (const [path, answer] of Object.entries(expected)) {
    expect(summary(await blog.visit(path)), path).toEqual(answer)
    expect(summary(await onHost(`${root}.ipfs.localhost`, path)), path).toEqual(answer)
  }
  expect(summary(await blog.visit('/assets/'))).toEqual([404, 'lost'])
  expect(summary(await blog.visit('/about?format=rss'))).toEqual([200, 'about'])
  expect((await blog.visit('/a.txt?filename=a.html')).headers['content-type']).toMatch(/^text\/plain/)
  expect((await blog.visit('/?format=car')).headers['content-type']).toMatch(/ipld.car/)
  const dataset = await publish(alice, 'data', { raw: { 'a.csv': '1' } })
  expect((await dataset.visit('/raw/')).text).toContain('a.csv')
})

test.each(['/* /index.html 200', '/* / 302'])('with "%s", an open tab gets its old script or 404', async (rule) => {
  const build = (name) => ({
    'index.html': name,
    '404.html': 'lost',
    _redirects: `/lib/* /js/:splat 200\n${rule}`,
    js: { [`${name}.js`]: name },
  })
  const { blog } = await testSite(build('one'))
  const script = async (path) => {
    const { status, text, headers } = await blog.visit(path, SCRIPT)
    expect([headers['content-type'], headers.vary]).toEqual([
      expect.not.stringContaining('html'),
      expect.stringContaining('sec-fetch-dest'),
    ])
    return status === 200 ? text : status
  }
  await blog.push(build('two'))
  expect([await script('/js/one.js'), await script('/lib/two.js'), await script('/js/none.js')]).toEqual([
    'one',
    'two',
    404,
  ])
  expect(summary(await blog.visit('/js/one.js'))).toEqual(rule.endsWith('200') ? [200, 'two'] : [302, '/'])
  await blog.run('promote')
  expect([await script('/js/one.js'), await script('/js/two.js')]).toEqual(['one', 'two'])
  await blog.run('remove', { version: 2 })
  expect(await script('/js/two.js')).toBe(404)
})

test('_headers applies on an origin of its own, but not to framing, caching or a parent domain', async () => {
  const lines = [
    ...['/*', 'Content-Security-Policy: default-src self', 'Set-Cookie: a=1', 'Set-Cookie: b=2; Domain=localhost'],
    ...['Set-Cookie: c=3', 'Cache-Control: max-age=9', 'Content-Length: 1', '/link', 'Content-Type: application/json'],
  ]
  const { blog, url } = await testSite({ link: '{}', '404.html': 'lost', _headers: lines.join('\n') })
  const own = {
    'content-security-policy': 'default-src self',
    'set-cookie': ['a=1', 'c=3'],
    'cache-control': 'no-cache',
  }
  const { headers } = await blog.visit('/link')
  expect(headers).toMatchObject({ ...own, 'content-type': 'application/json', 'content-length': '2' })
  expect(await blog.visit('/link', { 'if-none-match': headers.etag })).toMatchObject({ status: 304, headers: own })
  expect(await blog.visit('/none')).toMatchObject({ status: 404, headers: own })

  const { root } = await blog.run('get')
  for (const base of [`/ipns/${blog.id}`, `/ipfs/${root}`]) {
    const shared = (await ask(`${url}${base}/link`)).headers
    expect([shared['set-cookie'], shared['content-security-policy']]).toEqual([
      undefined,
      expect.stringMatching(/^sandbox/),
    ])
  }
})

test('text is compressed, with an ETag for each encoding and ranges of the stored bytes', async () => {
  const text = 'console.log(1)\n'.repeat(200)
  const { blog } = await testSite({ 'a.js': text, 'a.png': text, 'small.js': '1' })
  const get = (encodings, headers = {}, method = 'GET') =>
    blog.visit('/a.js', { 'accept-encoding': encodings, ...headers }, method)
  const [plain, gzip, brotli] = await Promise.all([get('identity'), get('br;q=0.5, GZIP'), get('gzip, br')])
  expect([plain.text, String(gunzipSync(gzip.body)), String(brotliDecompressSync(brotli.body))]).toEqual([
    text,
    text,
    text,
  ])
  expect(new Set([plain, gzip, brotli].map(({ headers }) => headers.etag)).size).toBe(3)
  expect((await get('br', {}, 'HEAD')).headers).toMatchObject({
    'content-encoding': 'br',
    'content-length': `${brotli.body.length}`,
  })

  const { etag } = brotli.headers
  const unchanged = await get('br', { 'if-none-match': etag })
  expect(unchanged).toMatchObject({ status: 304, headers: { etag, vary: expect.stringContaining('accept-encoding') } })
  expect((await get('gzip', { 'if-none-match': etag })).status).toBe(200)
  const part = await get('br', { range: 'bytes=0-6' })
  expect([part.status, part.text, part.headers.etag]).toEqual([206, 'console', plain.headers.etag])
  expect((await get('br', { range: 'bytes=0-6', 'if-range': etag })).body).toEqual(brotli.body)
  for (const [path, encodings] of [
    ['/a.png', 'br'],
    ['/small.js', 'br'],
    ['/a.js', 'br;q=0, zstd'],
    ['/a.js', ''],
  ]) {
    expect((await blog.visit(path, { 'accept-encoding': encodings })).headers).not.toHaveProperty('content-encoding')
  }
})

test('a compressed file comes from the cache, unless one of its blocks is blocked', async () => {
  const files = { 'large.txt': randomBytes(1_500_000).toString('hex') }
  const { blog, sql, deps } = await testSite(files)
  const get = () => blog.visit('/large.txt', { 'accept-encoding': 'gzip' })
  const answers = await Promise.all([get(), get(), get()])
  const { sources } = deps.index
  const open = sources.of
  // Of the file's blocks, only the first can be read now. Its type is told from that.
  const leaves = (await treeOf(files)).blocks.filter(({ cid }) => cid.code === 0x55)
  sources.of = (...args) => {
    const source = open(...args)
    const getMany = source.getMany.bind(source)
    return Object.assign(source, { getMany: (cids) => getMany(cids.slice(0, 1)) })
  }
  answers.push(await get())
  expect(answers.map(({ body }) => String(gunzipSync(body)) === files['large.txt'])).toEqual([true, true, true, true])
  sources.of = open

  await setBlockBlocked(sql, leaves.at(-1).cid, true)
  expect((await get()).status).toBe(410)
})
