import { once } from 'node:events'
import { expect, test } from 'vitest'
import { WebSocket } from 'ws'
import { DAY, HOUR, MINUTE } from '#protocol'
import { testSite } from './hosted.ts'

const refusal = (code, words) => ({ can: `error/${code}`, message: expect.stringContaining(words) })

test('a domain needs its DNSLink record, and the answer says what was found and what to set', async () => {
  const { blog, dns, onHost, check, port, publish, alice, replica } = await testSite()
  const [host, value] = ['xn--bcher-kva.example.test', `dnslink=/ipns/${blog.id}`]
  const name = `_dnslink.${host}`
  expect(await blog.addHost('Bücher.example.test.')).toMatchObject({
    can: 'need/dns',
    problem: `${name} has no TXT record. Set it to "${value}".`,
    records: [
      { name, type: 'TXT', value },
      { name: host, type: 'A', value: '127.0.0.1' },
    ],
  })
  dns.txt.set(name, 'dnslink=/ipfs/bafkqaaa\x1b[2J')
  expect((await blog.addHost(host)).problem).toMatch(/holds "dnslink=\/ipfs\/bafkqaaa[^\p{Cc}]*$/u)
  dns.isFailing = true
  expect(await blog.addHost(host)).toMatchObject(refusal('unavailable', 'ESERVFAIL'))
  expect(await check(host)).toBe(404)

  dns.isFailing = false
  dns.txt.set(name, ['v=spf1 -all', value])
  const url = `http://${host}:${port}/`
  expect(await blog.addHost(' HTTPS://BÜCHER.example.test/about ')).toMatchObject({ host, url, state: 'active' })
  expect([await check(host), (await onHost(host.toUpperCase())).text, (await blog.run('get')).url]).toEqual([
    200,
    'home',
    url,
  ])

  // Whoever controls the record moves the domain.
  await (await publish(alice, 'next')).addDomain(host)
  expect([(await onHost(host)).text, await blog.hosts()]).toEqual(['next', []])

  const named = (await replica({ url: 'https://upload.example.org' })).user(alice)
  const asked = await named.run('project/domain/add', { project: blog.id, host: 'example.test' })
  expect(asked.records[1]).toEqual({ name: 'example.test', type: 'CNAME', value: 'upload.example.org' })
  expect(asked.hint).toMatch(/apex.*ALIAS.*upload\.example\.org/)
  const offline = (await replica({ dnsServers: undefined })).user(alice)
  expect(await offline.run('project/domain/add', { project: blog.id, host })).toMatchObject(
    refusal('invalid', 'CARPORT_DNS_SERVERS'),
  )
})

test('a host has nothing but the site, and an unknown one costs no DNS lookup', async () => {
  const { blog, dns, onHost, port } = await testSite()
  await Promise.all([blog.addDomain('www.example.test'), blog.addHost('blog')])
  for (const host of ['www.example.test', 'www.example.test.', 'blog.localhost', `${blog.id}.ipns.localhost`]) {
    for (const path of ['/info', '/health', '/ipfs/bafkqaaa', `/routing/v1/ipns/${blog.id}`, '/api/openapi.json']) {
      expect((await onHost(host, path)).status, host + path).toBe(404)
    }
    expect((await onHost(host, '/', {}, 'POST')).status).toBe(405)
    const [error] = await once(new WebSocket(`ws://127.0.0.1:${port}`, { headers: { host } }), 'error')
    expect(error.message).toBe('socket hang up')
  }
  expect((await onHost('balancer.example.test', '/info')).status).toBe(200)
  expect((await onHost('free.localhost', '/info')).status).toBe(404)
  await blog.run('domain/remove', { host: 'WWW.example.test' })
  expect((await onHost('www.example.test')).status).toBe(404)
  expect(dns.asked).toEqual(['_dnslink.www.example.test'])
})

test('the daily lookup releases a domain only if its record names another project', async () => {
  const { blog, dns, onHost, check, clock, runJobs, publish, join, sql } = await testSite()
  const [host, other] = ['www.example.test', await publish(await join(), 'other')]
  await blog.addDomain(host)
  async function after(time) {
    clock.advance(time)
    dns.asked.length = 0
    await runJobs()
    const [row] = await sql`select problem from upload.domains where project is not null`
    return [dns.asked.length > 0, (await onHost(host)).status, row?.problem]
  }
  expect(await after(DAY - MINUTE)).toEqual([false, 200, null])
  dns.isFailing = true
  expect(await after(MINUTE)).toEqual([true, 200, null])
  dns.isFailing = false
  dns.txt.clear()
  expect(await after(HOUR)).toEqual([true, 200, expect.stringContaining('has no TXT record')])
  dns.txt.set(`_dnslink.${host}`, `dnslink=/ipns/${blog.id}`)
  expect(await after(DAY)).toEqual([true, 200, null])
  dns.txt.set(`_dnslink.${host}`, `dnslink=/ipns/${other.id}`)
  expect([await after(DAY), await check(host)]).toEqual([[true, 404, undefined], 404])
  const events = await sql`select type from upload.events where type like 'host.%' order by seq`
  expect(events.map(({ type }) => type)).toEqual(['host.added', 'host.removed'])
  await after(DAY)
  expect([
    ...(await sql`select from upload.domains union all select from upload.jobs where kind = 'check domain'`),
  ]).toEqual([])
})

test('a label goes to whoever asks first, and stays theirs for the trash period', async () => {
  const { blog, alice, join, publish, onHost, clock, port, dns } = await testSite(undefined, { gracePeriod: HOUR })
  const [next, rival] = [await publish(alice, 'next'), await publish(await join(), 'rival')]
  const raced = await Promise.all([blog.addHost('race'), rival.addHost('race')])
  expect(raced.map(({ can }) => can).sort()).toEqual(['error/conflict', 'ok/domain'])

  const added = { host: 'news.localhost', url: `http://news.localhost:${port}/`, records: [] }
  expect(await blog.addHost('News')).toMatchObject(added)
  expect(await blog.addHost(added.url)).toMatchObject(added)
  expect(await next.addHost('news')).toMatchObject(refusal('conflict', 'your project blog'))
  expect(await rival.run('domain/remove', { host: 'news' })).toMatchObject({ can: 'error/not-found' })
  await blog.run('remove')
  expect(await rival.addHost('news')).toMatchObject(refusal('conflict', 'is taken'))
  await next.addHost('news')
  expect((await onHost('news.localhost')).text).toBe('next')

  await next.run('domain/remove', { host: 'news.localhost' })
  clock.advance(HOUR - 1)
  expect(await rival.addHost('news')).toMatchObject(refusal('conflict', 'is taken'))
  clock.advance(1)
  await rival.addHost('news')
  expect([(await onHost('news.localhost')).text, dns.asked]).toEqual(['rival', []])
})

test("the service's own hosts, and labels that could pass for it, are never given out", async () => {
  const { blog, dns } = await testSite(undefined, {
    otherUrls: ['https://s3.example.test', 'http://a.inner.localhost'],
  })
  const hosts = [
    ...['localhost', '127.0.0.1', '[::1]', 'verifier.example.org', 'www.verifier.example.org', 's3.example.test'],
    ...[
      'ipfs',
      'ipns.localhost',
      'www',
      'Sign-in2',
      'my-carport',
      'lοgin',
      'inner',
      blog.id,
      `${blog.id}.ipns.localhost`,
    ],
    ...['', 'a b.test', '*.example.test', 'a..test', '-a.test', 'a@b.test', 'ftp://a.test', `${'a'.repeat(64)}.test`],
    `${'abcdefghi.'.repeat(25)}test`,
  ]
  for (const host of hosts) expect(await blog.addHost(host), host).toMatchObject({ can: 'error/invalid' })
  expect(dns.asked).toEqual([])
})

test('hosts, removed hosts and lookups are bounded, and the hosts that a key added can be found', async () => {
  const tuning = { hosts: 2, dnsLookupsPerMinute: 2 }
  const { blog, alice, join, url, clock } = await testSite(undefined, { tuning })
  expect((await (await fetch(`${url}/info`)).json()).limits).toMatchObject(tuning)
  const thief = await join(alice.as)
  await blog.addHost('one')
  await thief.run('project/domain/add', { project: blog.id, host: 'two' })
  expect(await blog.addHost('three')).toMatchObject(refusal('too-large', 'can have 2 hosts'))
  expect((await alice.run('account/domains', { key: thief.did })).items).toEqual([
    { project: blog.id, name: 'blog', host: 'two.localhost', added: clock.time },
  ])
  const stranger = await join()
  expect((await stranger.run('account/domains', { key: thief.did })).items).toEqual([])
  expect(await stranger.run('project/domain/list', { project: blog.id })).toMatchObject({ can: 'error/not-found' })

  for (const host of ['one', 'two']) await blog.run('domain/remove', { host })
  expect(await blog.addHost('three')).toMatchObject(refusal('too-large', 'has removed 2 hosts'))
  expect(await blog.addHost('one')).toMatchObject({ can: 'ok/domain' })

  const answers = []
  while (answers.length < 4) answers.push((await blog.addHost('a.example.test')).can)
  expect([answers[0], answers[3]]).toEqual(['need/dns', 'error/rate-limit'])
})
