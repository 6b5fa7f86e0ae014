import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { onTestFinished } from 'vitest'

/** A receiver of webhooks on loopback. `answer` gives the status for an event, or a promise of it. */
export async function startReceiver() {
  const receiver = { url: '', seen: [], answer: (_event): unknown => 204 }
  const server = createServer(async (request, response) => {
    const body = await text(request)
    const delivery = { headers: request.headers, body, event: JSON.parse(body), status: undefined }
    receiver.seen.push(delivery)
    delivery.status = await receiver.answer(delivery.event)
    response.writeHead(delivery.status, { location: '/elsewhere' }).end('the body of the receiver')
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const close = () => void server.close().closeAllConnections()
  onTestFinished(close)
  return Object.assign(receiver, { url: `http://127.0.0.1:${Object(server.address()).port}/hook?a=1`, close })
}
