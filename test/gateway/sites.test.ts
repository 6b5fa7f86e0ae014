import { once } from 'node:events'
import { base36 } from 'multiformats/bases/base36'
import { expect, test } from 'vitest'
import { WebSocket } from 'ws'
import { folder, raw } from './dags.ts'
import { ask, testGateway } from './gateway.ts'

const siteWith = (rules: string) =>
  folder({
    _redirects: raw(rules),
    'index.html': raw('home'),
    'lost.html': raw('lost'),
    docs: folder({ 'index.html': raw('docs') }),
  })

test("a root's origin serves that root, and nothing else of the service", async () => {
  const { add, visit, url, siteOf } = await testGateway()
  const site = await add(siteWith(''))
  const { text, headers } = await visit(site)
  expect([text, headers['content-security-policy']]).toEqual(['home', undefined])
  expect((await visit(site, '//docs')).headers.location).toBe('/docs/')

  const { host, port } = new URL(siteOf(site))
  for (const form of [host, host.toUpperCase(), `${site.cid}.ipfs.localhost.:${port}`, `${site.cid}.ipfs.localhost`]) {
    for (const path of [
      '/info',
      '/health',
      `/car/${site.link}`,
      `/ipfs/${site.cid}/`,
      '/api/openapi.json',
      '/graphql',
    ]) {
      expect((await ask(url + path, { headers: { host: form } })).text).toMatch(/^There is nothing named/)
    }
  }
  for (const method of ['POST', 'PUT']) expect((await visit(site, '/', { method })).status).toBe(405)
  for (const cid of ['nonsense', `www.${site.cid}`]) expect((await visit({ cid }, '/info')).status).toBe(400)
  const socket = new WebSocket(`${url.replace('http', 'ws')}/ws`, { headers: { host } })
  await expect(once(socket, 'open')).rejects.toThrow('socket hang up')
})

test("the gateway's own host, and other spellings of a root, lead to the root's origin", async () => {
  const { add, visit, url, siteOf, replica } = await testGateway()
  const site = await add(siteWith(''))
  const byPath = `/ipfs/${site.cid.toV0()}/docs/?a=b`
  expect((await ask(url.replace('127.0.0.1', 'localhost') + byPath)).headers.location).toBe(siteOf(site, '/docs/?a=b'))
  expect((await visit({ cid: site.cid.toString(base36) }, '/docs/')).headers.location).toBe(siteOf(site, '/docs/'))
  expect((await ask(`${url}/ipfs/?uri=ipfs://${site.cid}/docs/`)).headers.location).toBe(`/ipfs/${site.cid}/docs/`)
  // Where the service has that host too, programs rely on the path form.
  const other = await replica({ url: 'http://localhost' })
  expect((await ask(other.url.replace('127.0.0.1', 'localhost') + byPath)).text).toBe('docs')
})

test('_redirects answers for what a site lacks, and only on its own origin', async () => {
  const { add, visit, get } = await testGateway()
  const rules = `# A comment\r
    /index.html /never
    /old\t/docs/\r
    /posts/:year/:y /blog/:y/:year?from=posts&a=1#top 302
    /away/* https://example.org:8080/é/:splat 308
    /gone/* /lost.html 410
    /manual /docs 200
    /* /index.html 200`
  const site = await add(siteWith(rules))
  for (const [path, status, expected] of [
    ['/index.html', 200, 'home'],
    ['/old/', 301, '/docs/'],
    ['/posts/2024/a%0D%0Ab?a=2', 302, '/blog/a%0D%0Ab/2024?from=posts&a=2#top'],
    ['/away/a/b/', 308, 'https://example.org:8080/%C3%A9/a/b/'],
    ['/gone', 410, 'lost'],
    ['/manual', 200, 'docs'],
    ['/posts/2024', 200, 'home'],
  ]) {
    const answer = await visit(site, path)
    expect([answer.status, answer.headers.location ?? answer.text], path).toEqual([status, expected])
  }
  expect((await get(site, '/old')).status).toBe(404)
  expect((await visit(site, '/old?format=raw')).status).toBe(404)
})

test('a line of _redirects that cannot be applied is skipped', async () => {
  const { add, visit } = await testGateway()
  const site = await add(siteWith('/a\r/us /usa 302 Country=us\r/old /docs/ 301! # moved\r/* /index.html 200'))
  expect((await visit(site, '/old')).headers.location).toBe('/docs/')
  expect((await visit(site, '/us')).text).toBe('home')
  const tooLarge = await visit(await add(siteWith('#'.repeat(65_537))), '/a')
  expect(tooLarge).toMatchObject({ status: 500, text: expect.stringContaining('64 KiB') })
})

test('a preview keeps root-relative URLs below the root, and changes nothing else', async () => {
  const { add, url } = await testGateway()
  const page = '<link href="/a.css"><link href=b.css><img src=\'/é.png\'><a href="//x.test/c.css"><a href="/">'
  const site = await add(
    folder({ docs: folder({ 'index.html': raw(page), 'b.css': raw('a{b:url(/f.woff)}'), 'c.txt': raw(page) }) }),
  )
  const get = (path: string) => ask(`${url}/ipfs/${site.cid}/docs/${path}`)

  for (const path of ['', 'index.html']) {
    const { text, headers } = await get(`${path}?preview=true`)
    expect(text).toBe(
      '<link href="./../a.css?preview=true"><link href=b.css?preview=true><img src=\'./../é.png\'><a href="//x.test/c.css"><a href="./../">',
    )
    expect([headers.etag, headers['content-security-policy']]).toEqual([undefined, expect.stringMatching(/^sandbox /)])
  }
  expect((await get('b.css?preview=true')).text).toBe('a{b:url(./../f.woff)}')
  for (const path of ['', 'c.txt?preview=true', '?preview=true&download=true'])
    expect((await get(path)).text).toBe(page)
})
