import { execFileSync } from 'node:child_process'
import { hash, randomBytes } from 'node:crypto'
import dns from 'node:dns'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer, request } from 'node:http'
import { createServer as createTlsServer } from 'node:https'
import { connect, createServer as createTcpServer } from 'node:net'
import { join } from 'node:path'
import { buffer, text } from 'node:stream/consumers'
import tls from 'node:tls'
import { afterEach, beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { discover, useNetwork } from '#client/internal'
import { findProgram, needs } from '#test/needs'
import { scratchFolder } from '#test/scratch'
import { exchange } from '../../../../../packages/client/src/net/http.ts'
import { put } from '../../../../../packages/client/src/net/put.ts'
import { freePort } from '../../serve/free-port.ts'
import { nodeNetwork } from './network.ts'

useNetwork(nodeNetwork)
beforeEach(() => {
  for (const name of Object.keys(process.env)) if (/_proxy$/i.test(name)) vi.stubEnv(name, '')
})
afterEach(() => void vi.unstubAllEnvs().restoreAllMocks().useRealTimers())

async function listening(server): Promise<number> {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  return server.address().port
}

async function echo(incoming, outgoing) {
  if (incoming.url === '/moved') return outgoing.writeHead(302, { location: '/here' }).end()
  outgoing.end(`${incoming.method} ${incoming.url} ${incoming.headers.range ?? (await text(incoming))}`)
}

function splice(a, b) {
  for (const end of [a, b]) end.on('error', () => {}).on('close', () => [a.destroy(), b.destroy()])
  a.pipe(b).pipe(a)
}

/** Leads to that port of this computer whatever the host, for the user `me`. */
async function startProxy() {
  const seen = []
  const isKnown = ({ headers }) => headers['proxy-authorization'] === `Basic ${btoa('me:a@b')}`
  const server = createServer((incoming, outgoing) => {
    if (!isKnown(incoming)) return outgoing.writeHead(407).end('<html>')
    seen.push(`${incoming.method} ${incoming.url}`)
    const { port, pathname: path } = new URL(incoming.url)
    const { method, headers } = incoming
    const onward = request({ host: '127.0.0.1', port, path, method, headers }, (answer) =>
      answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers)),
    )
    incoming.pipe(onward.on('error', () => outgoing.writeHead(503).end('<html>')))
  }).on('connect', (incoming, socket) => {
    if (!isKnown(incoming)) return socket.end('HTTP/1.1 407 Who?\r\n\r\n')
    seen.push(`CONNECT ${incoming.url}`)
    socket.write('HTTP/1.1 200 OK\r\n\r\n')
    splice(socket, connect(Number(incoming.url.split(':')[1]), '127.0.0.1'))
  })
  const at = `127.0.0.1:${await listening(server)}`
  vi.stubEnv('NO_PROXY', 'other.test')
  return { seen, at, url: `http://me:a%40b@${at}` }
}

async function expectToWork(origin: string) {
  const { body } = await exchange(`${origin}/moved`, { headers: { range: 'bytes=5-' } })
  expect(String(Buffer.from(body))).toBe('GET /here bytes=5-')
  const upload = { url: `${origin}/up`, headers: {}, parts: [Buffer.from('abc')], size: 3, onSent() {} }
  const answer = await put(upload)
  expect([answer.status, String(Buffer.from(answer.body))]).toEqual([200, 'PUT /up abc'])
}
const failure = (url: string) => discover(url, { retries: 0 }).catch(({ message }) => message)

test('requests, redirects and uploads go through HTTP_PROXY, whose own pages are named as such', async () => {
  const [proxy, origin] = [await startProxy(), `http://localhost:${await listening(createServer(echo))}`]
  vi.stubEnv('HTTP_PROXY', proxy.url)
  await expectToWork(origin)
  expect(proxy.seen).toEqual([`GET ${origin}/moved`, `GET ${origin}/here`, `PUT ${origin}/up`])
  const gone = `http://localhost:${await freePort()}`
  expect(await failure(gone)).toContain(`the error page of the proxy at ${proxy.at} (HTTP_PROXY).`)
  vi.stubEnv('HTTP_PROXY', proxy.at)
  expect(await failure(origin)).toMatch(/HTTP 407.* wants a user and password/)
})

test.each(['directly', 'through a proxy'])(
  'an upload %s arrives intact, and a failed read is no network error',
  async (way) => {
    if (way !== 'directly') vi.stubEnv('HTTP_PROXY', (await startProxy()).url)
    const server = createServer((incoming, outgoing) =>
      buffer(incoming).then(
        (body) => outgoing.end(hash('sha256', body)),
        () => {},
      ),
    )
    const bytes = randomBytes(9 * 2 ** 20)
    const upload = { url: `http://localhost:${await listening(server)}/`, headers: {}, size: bytes.length, onSent() {} }
    expect(String(Buffer.from((await put({ ...upload, parts: [bytes] })).body))).toBe(hash('sha256', bytes))
    const failure = new Error('The file has changed')
    const unreadable = { size: 2 ** 20, slice: () => unreadable, arrayBuffer: () => Promise.reject(failure) }
    await expect(put({ ...upload, parts: [bytes.subarray(2 ** 20), unreadable] })).rejects.toBe(failure)
  },
)

async function startSocks() {
  const names = []
  const socks = createTcpServer(async (socket) => {
    await once(socket, 'data')
    socket.write(Buffer.of(5, 0))
    const [asked] = await once(socket, 'data')
    names.push(asked[3] === 1 ? asked.subarray(4, -2).join('.') : String(asked.subarray(5, -2)))
    socket.write(Buffer.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0))
    splice(socket, connect(asked.readUInt16BE(asked.length - 2), '127.0.0.1'))
  })
  vi.stubEnv('NO_PROXY', 'other.test')
  return { names, at: `127.0.0.1:${await listening(socks)}` }
}

test.each([
  ['socks5h', 'localhost'],
  ['socks5', '127.0.0.1'],
])('a %s proxy is asked for %s', async (scheme, host) => {
  const { names, at } = await startSocks()
  vi.stubEnv('ALL_PROXY', `${scheme}://${at}`)
  await expectToWork(`http://localhost:${await listening(createServer(echo))}`)
  expect(new Set(names)).toEqual(new Set([host]))
})

test('credentials do not follow a redirect to another origin', async () => {
  const other = await listening(createServer(({ headers }, outgoing) => outgoing.end(headers.authorization ?? 'none')))
  const location = `http://127.0.0.1:${other}/`
  const first = await listening(createServer((_, outgoing) => outgoing.writeHead(307, { location }).end()))
  const { body } = await exchange(`http://a.localhost:${first}/`, { headers: { authorization: 'Bearer secret' } })
  expect(String(Buffer.from(body))).toBe('none')
})

test('a proxy that is down, an unknown host and a port without TLS are told apart', async () => {
  vi.spyOn(dns, 'lookup').mockImplementationOnce((_, __, done) =>
    done(Object.assign(new Error(), { code: 'ENOTFOUND' })),
  )
  expect(await failure('http://typo.test')).toContain('The host of http://typo.test is unknown')
  expect(await failure(`https://127.0.0.1:${await listening(createServer(echo))}`)).toContain('There is no TLS at')
  const at = `127.0.0.1:${await freePort()}`
  vi.stubEnv('HTTP_PROXY', `me:hunter2@${at}`)
  expect(await failure('http://a.test')).toBe(
    `The connection to the proxy at ${at} (HTTP_PROXY) failed (ECONNREFUSED).`,
  )
})

describe.runIf(needs('openssl', findProgram('openssl'), 'apt-get install openssl'))('with TLS', () => {
  let key: Buffer
  let cert: Buffer
  beforeAll(() => {
    const cwd = scratchFolder()
    const line = 'req -x509 -newkey ed25519 -nodes -keyout key -out cert -subj /CN=localhost'
    execFileSync('openssl', line.split(' '), { cwd, stdio: 'ignore' })
    ;[key, cert] = ['key', 'cert'].map((name) => readFileSync(join(cwd, name)))
  })
  const start = async () => listening(createTlsServer({ key, cert }, echo))
  /** As NODE_EXTRA_CA_CERTS does, which is read only at the start. */
  function trust() {
    const { connect: plain } = tls
    vi.spyOn(tls, 'connect').mockImplementation((options) => plain({ ...options, ca: cert }))
  }

  test('an untrusted certificate is named at once, and so is one for another host', async () => {
    const [port, onRetry] = [await start(), vi.fn()]
    await expect(discover(`https://localhost:${port}`, { onRetry })).rejects.toThrow(/not trusted.*NODE_EXTRA_CA_CERTS/)
    expect(onRetry).not.toHaveBeenCalled()
    trust()
    expect(await failure(`https://127.0.0.1:${port}`)).toContain('is for another host name')
  })

  test('TLS works through a SOCKS proxy, and to an HTTPS proxy', async () => {
    const [socks, port] = [await startSocks(), await start()]
    trust()
    vi.stubEnv('ALL_PROXY', `socks5h://${socks.at}`)
    await expectToWork(`https://localhost:${port}`)
    expect(socks.names).toContain('localhost')
    vi.stubEnv('ALL_PROXY', `https://localhost:${port}`)
    expect(String(Buffer.from((await exchange('http://a.test/x', {})).body))).toBe('GET http://a.test/x ')
  })

  test('HTTPS_PROXY is asked for a tunnel, and sees no request', async () => {
    const [proxy, port] = [await startProxy(), await start()]
    trust()
    vi.stubEnv('HTTPS_PROXY', proxy.url)
    await expectToWork(`https://localhost:${port}`)
    expect(new Set(proxy.seen)).toEqual(new Set([`CONNECT localhost:${port}`]))
    vi.stubEnv('HTTPS_PROXY', proxy.at)
    expect(await failure(`https://localhost:${await start()}`)).toMatch(/HTTP 407\. Put a user .* into HTTPS_PROXY/)
  })
})
