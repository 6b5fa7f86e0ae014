import { once } from 'node:events'
import { expect, test } from 'vitest'
import { WebSocket } from 'ws'
import { testUpload } from '#test/upload'

async function connect(options) {
  const { url } = await testUpload(options)
  const ws = new WebSocket(`${url.replace('http', 'ws')}/ws`)
  const [[{ socket }]] = await Promise.all([once(ws, 'upgrade'), once(ws, 'open')])
  return { ws, socket }
}

test('a ping is answered, and a burst of them not one by one', async () => {
  const { ws, socket } = await connect()
  let pongs = 0
  ws.on('pong', () => pongs++)
  socket.cork()
  for (let sent = 0; sent < 1000; sent++) ws.ping()
  socket.uncork()
  ws.send('the end')
  await once(ws, 'message')
  expect(pongs).toBeGreaterThan(0)
  expect(pongs).toBeLessThan(100)
  ws.ping('again')
  expect(String(await once(ws, 'pong'))).toBe('again')
  ws.terminate()
})

test('a message that stalls is cut off, however much of it has come', async () => {
  const { ws } = await connect({ tuning: { socketIdle: 1000 } })
  // At 16 KiB a second, this much would outlast the test.
  ws.send(Buffer.alloc(4 * 1024 * 1024), { fin: false })
  expect((await once(ws, 'close')).map(String)).toEqual(['1000', 'Idle for too long'])
})
