import { peerIdFromString } from '@libp2p/peer-id'
import { unmarshalIPNSRecord } from 'ipns'
import { validate } from 'ipns/validator'
import { expect, test } from 'vitest'
import { DAY } from '#protocol'
import { newKey } from '#test/keys'
import {
  adminDeps,
  describeSite,
  parseSiteAddress,
  passOnProjectSecret,
  rotateServiceKey,
  setSiteBlocked,
} from '#upload/admin'
import { ask } from './gateway.ts'
import { testSite } from './hosted.ts'

const RECORD = { accept: 'application/vnd.ipfs.ipns-record' }

test('every replica serves the new version at once, and an ETag lasts as long as its file', async () => {
  const { blog, replica } = await testSite({ 'index.html': 'home', 'a.txt': 'one' })
  const { url } = await replica()
  const get = (path, headers = {}) => ask(`${url}/ipns/${blog.id}${path}`, { headers })
  const [home, one] = [await get('/'), await get('/a.txt')]
  expect(one.headers).toMatchObject({ 'cache-control': 'no-cache', 'x-ipfs-path': `/ipns/${blog.id}/a.txt` })
  expect(one.headers['content-security-policy']).toMatch(/^sandbox/)
  expect((await get('?a=b')).headers.location).toBe(`/ipns/${blog.id}/?a=b`)

  await blog.push({ 'index.html': 'home', 'a.txt': 'two' })
  expect((await get('/', { 'if-none-match': home.headers.etag })).status).toBe(304)
  expect((await get('/a.txt', { 'if-none-match': one.headers.etag })).text).toBe('two')
  await blog.push({ 'a.txt': 'draft' }, { draft: true })
  expect((await get('/a.txt')).text).toBe('two')
  await blog.run('promote')
  expect((await get('/a.txt')).text).toBe('one')
})

test('a project that is private, removed or of an account that is being deleted is like an unknown one', async () => {
  const { blog, url, sql, onHost, check } = await testSite()
  await blog.addHost('blog')
  const answers = (id, label) =>
    Promise.all(
      [
        ask(`${url}/ipns/${id}/`),
        ask(`${url}/ipns/${id}?format=ipns-record`),
        ask(`${url}/routing/v1/ipns/${id}`),
        onHost(`${id}.ipns.localhost`),
        onHost(`${label}.localhost`),
      ].map((asked) => asked.then(({ status, text }) => (status === 200 ? 200 : [status, text]))),
    )
  const unknown = await answers('k51qzi5uqu5dlvj2baxnqndepeb86cbk3ng7n3i46uzyxzyqj2xjonzllnv0v8', 'nobody')
  expect(unknown.map(([status]) => status)).toEqual(Array(5).fill(404))

  await blog.run('update', { private: true })
  expect(await answers(blog.id, 'blog')).toEqual(unknown)
  await blog.run('update', { private: false, name: 'renamed' })
  await blog.run('remove')
  expect([await answers(blog.id, 'blog'), await check('blog.localhost')]).toEqual([unknown, 404])
  await blog.run('restore')
  await sql`update upload.accounts set blocked = true`
  expect([await answers(blog.id, 'blog'), await check('blog.localhost')]).toEqual([Array(5).fill(200), 200])
  await sql`insert into upload.account_deletions select id, ${Number.MAX_SAFE_INTEGER} from upload.accounts`
  expect([await answers(blog.id, 'blog'), await check('blog.localhost')]).toEqual([unknown, 404])
})

test('the record is signed, rises with each change, and outlasts a rotation of the service key', async () => {
  const app = await testSite()
  const { blog, clock } = app
  const peer = peerIdFromString(blog.id)
  async function read(url) {
    const { body, headers } = await ask(url, { headers: RECORD })
    expect(headers['content-type']).toBe(RECORD.accept)
    await validate(peer.publicKey, body)
    return unmarshalIPNSRecord(body)
  }
  const first = await read(`${app.url}/ipns/${blog.id}?format=ipns-record`)
  expect(first.sequence).toBe(BigInt(clock.time))
  const { root } = await blog.push({ a: 'b' })
  for (const name of [blog.id, peer.toString(), peer.toCID().toString()]) {
    const record = await read(`${app.url}/routing/v1/ipns/${name}`)
    expect(record).toMatchObject({ value: `/ipfs/${root}`, sequence: first.sequence + 1n })
  }

  const signer = await newKey()
  await passOnProjectSecret(app.database, app.signer, signer)
  const change = { former: app.signer.did(), did: signer.did(), stolen: false, trustGrants: [] }
  await rotateServiceKey(adminDeps(app.database, app.deps.policy), change)
  clock.advance(3 * DAY)
  const later = await read(`${(await app.replica({ signer })).url}/routing/v1/ipns/${blog.id}`)
  expect([later.value, Date.parse(later.validity) >= clock.time + 2 * DAY]).toEqual([`/ipfs/${root}`, true])
})

test('names in other forms lead to the same site, and what is no name is refused', async () => {
  const { blog, url, port, onHost, replica, dns } = await testSite()
  await blog.addDomain('my-blog.example.test')
  const peer = peerIdFromString(blog.id)
  expect((await ask(`${url}/ipns/${peer}/`)).text).toBe('home')
  expect((await ask(`${url}/ipns/my-blog.example.test/`)).text).toBe('home')
  expect((await onHost('my--blog-example-test.ipns.localhost')).text).toBe('home')
  expect((await ask(`${url}/ipns/?uri=ipns://${blog.id}/a`)).headers.location).toBe(`/ipns/${blog.id}/a`)
  expect((await onHost('localhost', `/ipns/${peer}/a?b`)).headers.location).toBe(
    `http://${blog.id}.ipns.localhost:${port}/a?b`,
  )

  const statusOf = async (path, options = {}) => (await ask(url + path, options)).status
  expect(await statusOf('/ipns/unknown.example.test/')).toBe(404)
  for (const path of ['/ipns/', '/ipns/nonsense', '/ipns/a,b.test', '/routing/v1/ipns/bafkqaaa']) {
    expect(await statusOf(path), path).toBe(400)
  }
  expect(await statusOf(`/ipns/${blog.id}/index.html?format=ipns-record`)).toBe(400)
  expect(await statusOf(`/routing/v1/ipns/${blog.id}`, { headers: { accept: 'application/json' } })).toBe(406)
  expect(await statusOf(`/routing/v1/ipns/${blog.id}`, { method: 'PUT' })).toBe(501)
  expect(dns.asked).toEqual(['_dnslink.my-blog.example.test'])
  const off = await replica({ gateway: { enabled: false, maxAge: 0 } })
  expect((await ask(`${off.url}/ipns/${blog.id}/`)).status).toBe(404)
})

test('the operator blocks one host, or all addresses of a project', async () => {
  const { blog, url, port, onHost, check, database, deps } = await testSite()
  await Promise.all([blog.addHost('blog'), blog.addDomain('www.example.test')])
  const admin = adminDeps(database, deps.policy)
  const block = (typed, blocked = true) => setSiteBlocked(admin, parseSiteAddress(typed), blocked)
  const statuses = async () =>
    (await Promise.all([onHost('www.example.test'), onHost('blog.localhost'), blog.visit()])).map(
      ({ status }) => status,
    )

  await block('https://WWW.example.test/login?x=y')
  expect([await statuses(), await check('www.example.test')]).toEqual([[410, 200, 200], 404])
  expect((await blog.run('get')).url).toBe(`http://blog.localhost:${port}/`)
  expect((await blog.hosts()).find(({ host }) => host === 'www.example.test').state).toBe('blocked')
  await blog.run('domain/remove', { host: 'www.example.test' })
  expect(await blog.addHost('www.example.test')).toMatchObject({ message: expect.stringContaining('has blocked') })
  await block('www.example.test', false)
  await blog.addHost('www.example.test')

  await block(`http://${blog.id}.ipns.localhost:${port}/page`)
  expect(await statuses()).toEqual([410, 410, 410])
  expect((await ask(`${url}/routing/v1/ipns/${blog.id}`)).status).toBe(404)
  await block(`${url}/ipns/${blog.id}/`, false)
  await block('blog.localhost')
  expect(await statuses()).toEqual([200, 410, 200])
  expect(await describeSite(admin, 'blog.localhost')).toMatchObject({
    blocked: true,
    project: { id: blog.id, name: 'blog', hosts: ['blog.localhost', 'www.example.test'] },
  })
  await expect(describeSite(admin, 'typo.example.test')).rejects.toThrow('No project has')
  for (const other of [
    'alice@example.org',
    'mailto:a@b.org',
    'did:web:example.org',
    `${url}/ipfs/bafkqaaa`,
    'bafkqaaa/a.txt',
  ]) {
    expect(parseSiteAddress(other), other).toBeUndefined()
  }
})
