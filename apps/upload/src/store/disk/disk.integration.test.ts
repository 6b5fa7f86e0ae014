import { once } from 'node:events'
import { connect } from 'node:net'
import { expect, test, vi } from 'vitest'
import { content } from '#test/keys'
import { bytesOf, testUpload } from '#test/upload'

test.each([
  ['its own 512', ['127.0.0.1']],
  ['1,024', ['a', 'b']],
])('past %s downloads at once a client is told to wait, until one ends', async (_, clients) => {
  const { join, store, sql, download } = await testUpload()
  const car = await (await join()).store()
  const [{ blob }] = await sql`select blob from upload.contents`
  const reads = clients.flatMap((client) => Array.from({ length: 520 }, () => store.read(blob, undefined, client)))
  const streams = (await Promise.allSettled(reads)).flatMap(({ value }) => value ?? [])
  expect(streams.length).toBe(512 * clients.length)
  expect((await download(car)).status).toBe(503)
  await Promise.all(streams.map((stream) => once(stream.destroy(), 'close')))
  expect(await bytesOf(download(car))).toEqual(car.bytes)
})

test.each(['at once', 'after the first bytes'])('a client that hangs up %s leaves no file open', async (when) => {
  const { join, store, url, download } = await testUpload({ quota: 2 ** 30 })
  const car = await (await join()).store(content(16_000_000))
  const read = vi.spyOn(store, 'read')
  const socket = connect(Number(new URL(url).port), '127.0.0.1')
  await new Promise((sent) => socket.write(`GET /car/${car.link} HTTP/1.1\r\nhost: x\r\n\r\n`.repeat(5), sent))
  if (when !== 'at once') await once(socket, 'readable')
  socket.destroy()

  await expect.poll(() => read.mock.calls.length).toBeGreaterThan(0)
  expect((await bytesOf(download(car))).length).toBe(car.size)
  const streams = await Promise.all(read.mock.results.map(({ value }) => value))
  await expect.poll(() => streams.map(({ closed }) => closed)).toEqual([true, true])
})
