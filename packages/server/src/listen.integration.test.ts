import { EventEmitter, once } from 'node:events'
import { connect } from 'node:net'
import { text } from 'node:stream/consumers'
import { setImmediate } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { listenHttp } from './listen.ts'

const address = { host: '127.0.0.1', port: 0, setting: 'SOME_PORT' }
const never = 600_000

/** Tests emit a socket's `timeout` event themselves, so that none has to wait for it. */
async function start(timeouts, beforeAnswer = async (_socket) => {}) {
  const events = new EventEmitter()
  const arrived = once(events, 'request').then(([request]) => request.socket)
  const echo = async (request, response) => {
    events.emit('request', request)
    const body = await text(request).catch(() => '')
    await beforeAnswer(request.socket)
    response.end(`got ${body}`)
  }
  const all = { headers: never, stall: never, keepAlive: never, drain: never, ...timeouts }
  const listener = await listenHttp(address, echo, undefined, all)
  onTestFinished(listener.close)
  return { ...listener, arrived, url: `http://127.0.0.1:${listener.port}` }
}

function send(port, start) {
  const socket = connect(port, '127.0.0.1')
  socket.write(start)
  return { socket, answer: text(socket).catch(() => '') }
}

const put = (length) => `PUT / HTTP/1.1\r\nhost: x\r\nconnection: close\r\ncontent-length: ${length}\r\n\r\n`

test('a busy port is refused with the name of its setting', async () => {
  const { port } = await start({})
  await expect(listenHttp({ ...address, port }, () => {})).rejects.toThrow(
    `Port ${port} is in use. Set SOME_PORT to a free port.`,
  )
})

test('headers that do not arrive get a 408', async () => {
  const { port } = await start({ headers: 5 })
  expect(await send(port, 'GET / HTTP/1.1\r\nhost').answer).toMatch(/^HTTP\/1.1 408/)
})

test('a stalled body is cut off', async () => {
  const { port, arrived } = await start({ stall: 123_456 })
  const { answer } = send(port, `${put(10)}abc`)
  const socket = await arrived
  expect(socket.timeout).toBe(123_456)
  socket.emit('timeout')
  expect(await answer).toBe('')
})

test('a body has no time limit as a whole', async () => {
  const { port, arrived } = await start({})
  const { socket, answer } = send(port, `${put(2)}h`)
  expect((await arrived).server.requestTimeout).toBe(0)
  socket.write('i')
  expect(await answer).toContain('got hi')
})

test('a client is not cut off while it waits for us', async () => {
  const { port } = await start({}, async (socket) => socket.emit('timeout'))
  expect(await send(port, `${put(2)}hi`).answer).toContain('got hi')
})

test('closing answers the request under way, and waits for no idle connection', async () => {
  const { url, port, arrived, close } = await start({}, () => idle.answer)
  const idle = send(port, '')
  const answer = fetch(url, { method: 'PUT', body: 'hi' }).then((response) => response.text())
  await arrived
  await close()
  expect([await answer, await idle.answer]).toEqual(['got hi', ''])
})

test('closing cuts off a request that outlasts the drain', async () => {
  const { port, close } = await start({ drain: 0 })
  const { socket, answer } = send(
    port,
    'PUT / HTTP/1.1\r\nhost: x\r\nexpect: 100-continue\r\ncontent-length: 9\r\n\r\n',
  )
  await expect.poll(() => socket.bytesRead).toBeGreaterThan(0)
  await close()
  expect(await answer).toBe('HTTP/1.1 100 Continue\r\n\r\n')
})

const kept = (body) => `PUT / HTTP/1.1\r\nhost: x\r\ncontent-length: ${body.length}\r\n\r\n${body}`

test('pipelined requests run one after another', async () => {
  const steps = []
  const { port } = await start({}, async () => {
    steps.push('begin')
    for (let turn = 0; turn < 5; turn++) await setImmediate()
    steps.push('end')
  })
  const answer = await send(port, `${kept('a')}${kept('b')}${put(1)}c`).answer
  expect(answer.match(/got ./g)).toEqual(['got a', 'got b', 'got c'])
  expect(steps).toEqual(['begin', 'end', 'begin', 'end', 'begin', 'end'])
})

test('every response that was begun hears of a lost connection, and 32 requests may wait on one', async () => {
  const [begun, closed] = [[], []]
  const listener = await listenHttp(address, ({ url }, response) => {
    begun.push(url)
    response.once('close', () => closed.push(url))
  })
  onTestFinished(listener.close)
  const gets = (name, count) => Array.from({ length: count }, (_, n) => `GET /${name}${n} HTTP/1.1\r\nhost: x\r\n\r\n`)
  const waiting = send(listener.port, gets('a', 33).join(''))
  await expect.poll(() => begun).toContain('/a0')
  expect(await send(listener.port, gets('b', 34).join('')).answer).toBe('')
  await expect.poll(() => closed).toEqual(['/b0'])
  waiting.socket.destroy()
  await expect.poll(() => closed).toEqual(['/b0', '/a0'])
  expect(begun).toEqual(['/a0', '/b0'])
})

test.each([
  ['after a response is taken', (response) => response.end(), 'upgraded'],
  ['during a response ends the connection', (response) => response.write('stalled'), 'stalled\r\n'],
])('an upgrade %s', async (_, respond, ending) => {
  const listener = await listenHttp(
    address,
    (_request, response) => respond(response),
    (_request, socket) => socket.end('upgraded'),
  )
  onTestFinished(listener.close)
  const { socket, answer } = send(listener.port, 'GET / HTTP/1.1\r\nhost: x\r\n\r\n')
  await expect.poll(() => socket.bytesRead).toBeGreaterThan(0)
  socket.write('GET /ws HTTP/1.1\r\nhost: x\r\nconnection: upgrade\r\nupgrade: websocket\r\n\r\n')
  expect((await answer).slice(-ending.length)).toBe(ending)
})
