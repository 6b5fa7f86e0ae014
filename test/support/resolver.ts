import { createSocket } from 'node:dgram'
import { once } from 'node:events'

const [SERVER_FAILURE, NO_SUCH_NAME] = [2, 3]

/** A TXT record for the name of the question. Its text is cut into strings of 40 bytes, as some DNS hosts do. */
function txtRecord(text: string) {
  const data = Buffer.concat(text.match(/.{1,40}/g).map((chunk) => Buffer.from([chunk.length, ...Buffer.from(chunk)])))
  return Buffer.concat([Buffer.from([0xc0, 12, 0, 16, 0, 1, 0, 0, 14, 16, data.length >> 8, data.length & 255]), data])
}

/** A DNS server on loopback. `txt` maps a name to one value or several, and `asked` lists the names of all queries. */
export async function startResolver() {
  const socket = createSocket('udp4').unref()
  const resolver = { txt: new Map(), asked: [], isFailing: false }
  socket.on('message', (query, { port, address }) => {
    const labels = []
    let at = 12
    for (; query[at] > 0; at += query[at] + 1) labels.push(query.toString('latin1', at + 1, at + 1 + query[at]))
    const name = labels.join('.').toLowerCase()
    resolver.asked.push(name)
    const values = resolver.isFailing ? [] : [resolver.txt.get(name) ?? []].flat()
    const code = resolver.isFailing ? SERVER_FAILURE : values.length > 0 ? 0 : NO_SUCH_NAME
    const header = Buffer.from([query[0], query[1], 0x81, 0x80 | code, 0, 1, 0, values.length, 0, 0, 0, 0])
    socket.send(Buffer.concat([header, query.subarray(12, at + 5), ...values.map(txtRecord)]), port, address)
  })
  await once(socket.bind(0, '127.0.0.1'), 'listening')
  return Object.assign(resolver, { address: `127.0.0.1:${socket.address().port}`, stop: () => void socket.close() })
}
