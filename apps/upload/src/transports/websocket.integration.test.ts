import { on, once } from 'node:events'
import { expect, onTestFinished, test } from 'vitest'
import { WebSocket } from 'ws'
import { decodeResponse, encodeRequest, LIMITS } from '#protocol'
import { content } from '#test/keys'
import { testUpload } from '#test/upload'

async function connect(url) {
  const ws = new WebSocket(`${url.replace('http', 'ws')}/ws`)
  onTestFinished(() => ws.terminate())
  const [messages, closed] = [on(ws, 'message'), new Promise((resolve) => ws.on('close', resolve))]
  await once(ws, 'open')
  return { ws, closed, next: async () => (await messages.next()).value }
}

test('requests are answered in order, and a bad one by a text that leaves the socket open', async () => {
  const { url, join } = await testUpload()
  const [user, { link }, { ws, next }] = [await join(), content(), await connect(url)]
  const tokens = await Promise.all(
    ['add', 'get', 'remove', 'get'].map((can) => user.sign({ can: `store/${can}`, link })),
  )
  for (const bad of ['hello', new Uint8Array(9), new Uint8Array(LIMITS.requestBytes + 1)]) ws.send(bad)
  for (const token of tokens) ws.send(encodeRequest([token]))

  for (const can of ['error/malformed', 'error/malformed', 'error/too-large']) {
    const [text, isBinary] = await next()
    expect([JSON.parse(text).can, isBinary]).toEqual([can, false])
  }
  const cans = []
  for (const token of tokens) cans.push(decodeResponse((await next())[0]).result(token.capabilities[0])?.can)
  expect(cans).toEqual(['need/upload', 'ok/get', undefined, 'error/not-found'])
})

test('a message far past the limit closes the socket', async () => {
  const { ws, closed } = await connect((await testUpload()).url)
  ws.on('error', () => {}).send(new Uint8Array(2 * LIMITS.requestBytes))
  expect(await closed).toBe(1009)
})

test('an idle socket is closed, however it pings', async () => {
  const { ws, closed } = await connect((await testUpload({ tuning: { socketIdle: 200 } })).url)
  const pings = setInterval(() => ws.ping(), 20)
  expect(await closed.finally(() => clearInterval(pings))).toBe(1000)
})

test('a client that does not read its answers gets no more work done, until it does', async () => {
  const { url, join, send, logs } = await testUpload()
  const user = await join()
  const adds = Array.from({ length: 1000 }, () => ({ can: 'store/add', link: content(8).link, name: 'x'.repeat(255) }))
  await send(await user.sign(adds))
  const list = encodeRequest([await user.sign({ can: 'store/list', limit: 1000 })])
  const { ws, next } = await connect(url)
  ws.pause()
  for (let count = 0; count < 80; count++) ws.send(list)

  const served = () => logs.filter((line) => line.includes('WS /ws')).length
  // Each of these takes as long as one of those, so all 80 would have had their turn.
  for (let count = 0; count < 80; count++) await user.run('store/list', { limit: 1000 })
  expect(served()).toBeLessThan(40)
  ws.resume()
  for (let count = 0; count < 80; count++) await next()
  expect(served()).toBe(80)
})

test('a stopping service says so, and other paths are no sockets', async () => {
  const { url, service } = await testUpload()
  const [error] = await once(new WebSocket(`${url.replace('http', 'ws')}/other`), 'error')
  expect(error.message).toContain('404')
  const { closed } = await connect(url)
  await service.stop()
  expect(await closed).toBe(1001)
})
