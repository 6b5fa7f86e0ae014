import { randomBytes } from 'node:crypto'
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest'
import { contentOf } from '#test/keys'
import { hasS3, startS3 } from '#test/s3'
import { setBlockBlocked } from '../../apps/upload/src/index/blocklist.ts'
import { carOf, file, folder, raw, times } from './dags.ts'
import { ask, firstInZip, testGateway } from './gateway.ts'

const SECRET_HEADERS = {
  'cache-control': 'private, no-store',
  'referrer-policy': 'no-referrer',
  'x-robots-tag': 'noindex',
  'content-security-policy': expect.stringMatching(/^sandbox (?!.*allow-same-origin)/),
}

/** All that a stranger can tell from an answer. */
async function seen(url: string, options = {}) {
  const { status, text, headers } = await ask(url, options)
  return { status, text, headers: { ...headers, date: '', 'x-request-id': '' } }
}

for (const kind of ['disk', 's3']) {
  describe.skipIf(kind === 's3' && !hasS3())(`on the ${kind} store`, () => {
    let s3: Awaited<ReturnType<typeof startS3>> | undefined
    beforeAll(async () => {
      if (kind === 's3') s3 = await startS3()
    })
    afterAll(() => s3?.stop())

    test('neighbouring blocks are read together', async () => {
      const { add, get, store } = await testGateway({ s3 })
      const bytes = randomBytes(300_000)
      const slices = times(300, (index) => bytes.subarray(1000 * index, 1000 * (index + 1)))
      // Leaves as Carport packs them, and as Kubo does by default.
      for (const leaf of [raw, (data) => file([], { data })]) {
        const root = await add(file(slices.map((slice) => leaf(slice))))
        const reads = vi.spyOn(store, 'readRange').mockClear()
        expect((await get(root, '?filename=a.txt')).body.equals(bytes)).toBe(true)
        expect(reads.mock.calls.length).toBeLessThan(10)
      }
    })

    test('large blocks, which are freed once sent, may repeat in a file', async () => {
      const { add, get } = await testGateway({ s3 })
      const [a, b] = times(2, () => raw(randomBytes(400_000)))
      const root = await add(file([a, a, b, a, b, b]))
      const bytes = Buffer.concat(root.children.map((leaf) => leaf.bytes))
      for (const query of ['', '?format=tar']) expect((await get(root, query)).body.includes(bytes)).toBe(true)
      expect(firstInZip(await get(root, '?format=zip')).equals(bytes)).toBe(true)
    })

    test('what is held only privately is answered like what was never here', async () => {
      const { add, alice, url, pathOf, siteOf } = await testGateway({ s3 })
      const secret = file([raw('secret')])
      const root = folder({ secret })
      const car = carOf(root)
      const pointer = await add(folder({ root, secret }), { without: [root, secret, ...secret.children] })
      const urls = [
        `${url}/car/${car.link}`,
        siteOf(root),
        ...['', '/secret', '?format=raw', '?format=car', '?format=zip', '?format=dag-json'].map((rest) =>
          pathOf(root, rest),
        ),
        ...['/', '/secret', '/root/', '?format=car', '?format=tar'].map((rest) => pathOf(pointer, rest)),
      ]
      const kinds = [{}, { method: 'HEAD' }, { headers: { 'if-none-match': '*' } }, { headers: { range: 'bytes=99-' } }]
      const look = () => Promise.all(urls.flatMap((each) => kinds.map((options) => seen(each, options))))
      const before = await look()

      await add(root, { private: true })
      const { url: link } = await alice.run('account/share', { link: car.link })
      // The owner's reading fills every cache.
      expect((await ask(link)).text).toBe('secret')
      expect(await look()).toEqual(before)
      await alice.run('account/update', { link: car.link, private: false })
      expect((await ask(pathOf(pointer, '/root/secret'))).text).toBe('secret')
      await alice.run('account/update', { link: car.link, private: true })
      expect(await look()).toEqual(before)
    })

    test('a share link opens its CAR and no other, with the gateway off too', async () => {
      const { add, alice, get, logs, sql } = await testGateway({ s3, gateway: { enabled: false, maxAge: 0 } })
      const [open, text] = [await add(raw('public')), raw('private')]
      const root = await add(folder({ open, sub: folder({ 'a.txt': text }) }), { private: true, without: [open] })
      const { url } = await alice.run('account/share', { link: root.link })
      const [secret, download] = [url.split('/')[4], url.replace(/\/$/, '.car')]
      expect((await get(open)).status).toBe(404)

      const listing = await ask(url)
      expect(listing).toMatchObject({ status: 200, headers: SECRET_HEADERS })
      expect(listing.text).not.toContain(secret)
      expect((await ask(`${url}sub`)).headers.location).toBe(`/share/${secret}/sub/`)
      const range = { headers: { range: 'bytes=1-3' } }
      expect(await ask(`${url}sub/a.txt`, range)).toMatchObject({ status: 206, text: 'riv', headers: SECRET_HEADERS })
      expect(await ask(`${url}open`)).toMatchObject({ status: 404, headers: SECRET_HEADERS })
      expect(await ask(download)).toMatchObject({ status: 200, body: Buffer.from(root.bytes), headers: SECRET_HEADERS })
      expect(await ask(download, range)).toMatchObject({ status: 206, body: Buffer.from(root.bytes.subarray(1, 4)) })

      await setBlockBlocked(sql, text.cid, true)
      for (const each of [download, `${url}sub/a.txt`]) expect((await ask(each)).status).toBe(410)
      expect(logs.join()).not.toContain(secret)
    })
  })
}

test('an ended link is answered like one that never was', async () => {
  const { add, alice } = await testGateway()
  const { link } = await add(folder({ 'a.txt': raw('a'), 'b.txt': raw('b') }), { private: true })
  const { url, id } = await alice.run('account/share', { link })
  const base = url.slice(0, -1)
  const options = { headers: { accept: 'text/html', 'if-none-match': '*' } }
  expect((await ask(`${url}a.txt`, options)).status).toBe(304)
  await alice.run('account/unshare', { id })
  const never = await seen(base.replace(/[^/]+$/, 'x'.repeat(32)), options)
  expect(never).toMatchObject({ status: 404, headers: SECRET_HEADERS })
  for (const rest of ['', '/', '/a.txt', '/%ff', '.car', '/?format=car'])
    expect(await seen(base + rest, options)).toEqual(never)
})

test('a share link to a CAR that cannot be opened leads to its download', async () => {
  const { alice, url: service } = await testGateway()
  const root = folder({ a: raw('a'), b: raw('b') })
  for (const content of [contentOf(randomBytes(99)), carOf(root, [root])]) {
    const { link } = await alice.store(content, { private: true })
    const { status, headers } = await ask((await alice.run('account/share', { link })).url)
    expect(status).toBe(302)
    expect((await ask(service + headers.location)).body).toEqual(Buffer.from(content.bytes))
  }
})

test("a share link uses the item's present name", async () => {
  const { add, alice } = await testGateway()
  async function share(dag, name) {
    const { link } = await add(dag, { private: true, name: 'old' })
    const { url } = await alice.run('account/share', { link })
    await alice.run('account/update', { link, name })
    return url
  }
  const savedAs = async (url) => /filename="(.*?)"/.exec((await ask(url)).headers['content-disposition'])?.[1]
  const photos = await share(folder({ a: raw('a'), b: raw('b') }), '<Trip> 1/2')
  expect((await ask(photos)).text).toContain('<title>&lt;Trip&gt; 1/2</title>')
  expect(await savedAs(`${photos}?format=zip`)).toBe('<Trip> 1_2.zip')
  expect((await ask(`${photos}?format=zip`)).text).toContain('<Trip> 1_2/a')
  expect(await savedAs(`${photos}a?download=true`)).toBe('a')
  expect(await savedAs(await share(folder({ 'scan.pdf': raw('c') }), 'Report v1.2'))).toBe('Report v1.2.pdf')
  expect(await savedAs(await share(folder({ 'a.txt': raw('d') }), 'a.md'))).toBe('a.md')
  const bare = await share(raw('e'), 'e.css')
  expect([await savedAs(bare), (await ask(bare)).headers['content-type']]).toEqual(['e.css', 'text/css; charset=utf-8'])
})

test('a share link works with punctuation after it', async () => {
  const { add, alice } = await testGateway()
  const root = await add(folder({ 'index.html': raw('home'), 'a (1)': raw('one') }), { private: true })
  const { url } = await alice.run('account/share', { link: root.link })
  const base = url.slice(0, -1)
  for (const marks of ['.', ',', ')', ').', '...']) {
    for (const [link, text] of [
      [base, 'home'],
      [url, 'home'],
      [`${url}a%20(1)`, 'one'],
    ]) {
      expect(await (await fetch(link + marks)).text(), link + marks).toBe(text)
    }
    expect((await ask(`${base}.car${marks}`)).body).toEqual(Buffer.from(root.bytes))
  }
  expect((await fetch(`${url}b.`)).status).toBe(404)
})
