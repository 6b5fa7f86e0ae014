import { once } from 'node:events'
import { request } from 'node:http'
import { text } from 'node:stream/consumers'
import { expect, onTestFinished, test } from 'vitest'
import { listenHttp } from './listen.ts'

test.each([
  ['/read', { asked: true, status: 200, body: 'hello' }],
  ['/refuse', { asked: false, status: 403, body: '' }],
])('a client that expects 100 Continue is asked for its body only by a handler that reads: %s', async (path, seen) => {
  const { port, close } = await listenHttp({ host: '127.0.0.1', port: 0, setting: 'none' }, async (req, res) =>
    req.url === '/read' ? res.end(await text(req)) : res.writeHead(403).end(),
  )
  onTestFinished(close)
  let asked = false
  const headers = { expect: '100-continue', 'content-length': 5 }
  const put = request({ host: '127.0.0.1', port, path, method: 'PUT', headers }).on('continue', () => {
    asked = true
    put.end('hello')
  })
  const [response] = await once(put, 'response')
  expect({ body: await text(response), asked, status: response.statusCode }).toEqual(seen)
  put.destroy()
})
