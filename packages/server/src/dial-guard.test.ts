import { once } from 'node:events'
import { createServer } from 'node:http'
import { fetch } from 'undici'
import { expect, onTestFinished, test } from 'vitest'
import { DialGuard } from './dial-guard.ts'

const words = (text) => text.trim().split(/\s+/)
const PUBLIC = words(`
  1.1.1.1 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0 223.255.255.255
  2606:4700::1111 2a00:1450::1 ::ffff:1.1.1.1 ::ffff:101:101`)
const SPECIAL = words(`
  0.0.0.0 0.1.2.3 10.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 127.0.0.1 127.255.255.254 169.254.0.1
  169.254.169.254 168.63.129.16 172.16.0.0 172.31.255.255 192.0.0.8 192.0.2.1 192.88.99.1 192.168.1.1 198.18.0.1
  198.19.255.255 198.51.100.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255
  :: ::1 0:0:0:0:0:0:0:1 ::127.0.0.1 ::1.1.1.1 ::ffff:127.0.0.1 ::ffff:7f00:1 ::FFFF:10.0.0.1 ::ffff:0:a00:1
  64:ff9b::a00:1 64:ff9b:1::1 100::1 2001::1 2001:2::1 2001:db8::1 2002:7f00:1:: 3fff::1 4000::1 5f00::1
  fc00::1 fd00:ec2::254 fe80::1 fe80::1%eth0 fec0::1 ff02::1`)
const NO_ADDRESSES = words('localhost example.org 2130706433 0x7f.1 0177.0.0.1 127.1 1.1.1.1:80 [::1] 1.1.1.1/8')

test('allows public addresses, and nothing else', () => {
  const guard = new DialGuard([])
  expect([...PUBLIC, ...SPECIAL, ...NO_ADDRESSES, ''].filter((address) => guard.allows(address))).toEqual(PUBLIC)
})

test.each([
  ['10.1.0.0/16', '10.1.0.0 10.1.255.255 ::ffff:10.1.2.3', '10.0.255.255 10.2.0.0 127.0.0.1 ::10.1.2.3'],
  ['127.0.0.2', '127.0.0.2', '127.0.0.1 127.0.0.3 ::1'],
  ['::1/128', '::1 0::1', '127.0.0.1 ::2'],
  ['fd00::/8', 'fd12::1', 'fc00::1 fe80::1'],
  ['::ffff:10.0.0.0/104', '10.9.9.9', '127.0.0.1'],
  ['::/0', '::1 fe80::1', '127.0.0.1 ::ffff:127.0.0.1'],
])('%s adds its own addresses and no others', (range, inside, outside) => {
  const guard = new DialGuard([range])
  expect(words(`${inside} ${outside}`).filter((address) => guard.allows(address))).toEqual(words(inside))
})

const resolver = (names) => (host, _, done) =>
  done(
    null,
    names[host].map((address) => ({ address, family: 4 })),
  )

test('a lookup gives only the addresses that may be dialled', () => {
  const { lookup } = new DialGuard([], resolver({ mixed: ['10.0.0.1', '1.1.1.1'], internal: ['10.0.0.1'] }))
  const answers: unknown[] = []
  const note = (error, ...found) => answers.push(error?.message ?? found)
  lookup('mixed', {}, note)
  lookup('mixed', { all: true }, note)
  lookup('internal', {}, note)
  expect(answers).toEqual([
    ['1.1.1.1', 4],
    [[{ address: '1.1.1.1', family: 4 }]],
    'internal is not a public address, and CARPORT_ALLOW_NETWORKS does not list it',
  ])
})

async function listen(host) {
  const server = createServer((request, response) => {
    const location = new URL(request.url ?? '', 'http://host').searchParams.get('to')
    response.writeHead(location ? 302 : 200, location ? { location } : {}).end(host)
  })
  const seen = { connections: 0 }
  server.on('connection', () => seen.connections++)
  await once(server.listen(0, host), 'listening')
  onTestFinished(() => void server.close())
  return { seen, port: (server.address() as { port: number }).port }
}

test('a dispatcher connects to no refused address: by number, by name or after a redirect', async () => {
  const [open, closed] = [await listen('127.0.0.1'), await listen('127.0.0.2')]
  const guard = new DialGuard(['127.0.0.1/32'], resolver({ 'open.test': ['127.0.0.1'], 'closed.test': ['127.0.0.2'] }))
  const dispatcher = await guard.dispatcher()
  onTestFinished(() => dispatcher.destroy())
  const get = (url) =>
    fetch(url, { dispatcher }).then(
      (response) => response.text(),
      (error) => error.cause.code,
    )

  expect(await get(`http://127.0.0.1:${open.port}`)).toBe('127.0.0.1')
  expect(await get(`http://open.test:${open.port}`)).toBe('127.0.0.1')
  for (const host of ['127.0.0.2', 'closed.test', '[::ffff:127.0.0.2]', '2130706434']) {
    const url = `http://${host}:${closed.port}`
    expect(await get(url)).toBe('ERR_DIAL_REFUSED')
    expect(await get(`http://open.test:${open.port}/?to=${url}`)).toBe('ERR_DIAL_REFUSED')
  }
  expect(closed.seen.connections).toBe(0)
})
