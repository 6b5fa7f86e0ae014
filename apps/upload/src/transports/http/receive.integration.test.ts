import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { readdir, utimes, writeFile } from 'node:fs/promises'
import { request } from 'node:http'
import { join } from 'node:path'
import sodium from 'sodium-native'
import { expect, test } from 'vitest'
import { HOUR } from '#protocol'
import { content } from '#test/keys'
import { scratchFolder } from '#test/scratch'
import { bytesOf, put, testUpload } from '#test/upload'
import { openDiskStore } from '#upload'

const answer = async (sent) => [(await sent).status, (await (await sent).json()).can]
const filesIn = async (folder) =>
  (await readdir(folder, { recursive: true, withFileTypes: true })).filter((entry) => entry.isFile())

test('a PUT must begin within the hour, and may end later', async () => {
  const { join, clock, download, folder } = await testUpload()
  const car = content(100_000)
  const { to } = await (await join()).add(car)
  clock.advance(HOUR)
  const slow = request(to, { method: 'PUT' })
  slow.write(car.bytes.subarray(0, 10))
  await expect.poll(() => filesIn(folder)).toHaveLength(1)
  clock.advance(1)
  expect(await answer(put(to, car.bytes))).toEqual([403, 'error/expired'])
  expect((await once(slow.end(car.bytes.subarray(10)), 'response'))[0].resume().statusCode).toBe(200)
  expect(await bytesOf(download(car))).toEqual(car.bytes)
})

test('wrong, short and cut-off bytes are named as such, and leave no file', async () => {
  const { join, folder, logs } = await testUpload()
  const [user, car] = [await join(), content(100_000)]
  const { to } = await user.add(car)
  expect(await answer(put(to, new Uint8Array(car.size)))).toEqual([400, 'error/invalid'])
  expect(await answer(put(to, car.bytes.subarray(1)))).toEqual([400, 'error/invalid'])
  expect(await answer(put(to, ''))).toEqual([400, 'error/invalid'])

  const cut = request(to, { method: 'PUT', headers: { 'content-length': car.size } }).on('error', () => {})
  cut.write(car.bytes.subarray(0, 5000))
  await expect.poll(() => filesIn(folder)).toHaveLength(1)
  cut.destroy()
  await expect.poll(() => filesIn(folder)).toEqual([])
  expect(logs.join('')).not.toContain('"level":"error"')
  await user.store(car)
})

test.each([
  ['the size', 1000, 'error/too-large'],
  ['the quota', undefined, 'error/quota'],
])('a body without a length is cut off past %s', async (_, size, can) => {
  const { join, folder } = await testUpload({ quota: 100_000 })
  const { to } = await (await join()).add(content(), { size })
  expect(await answer(put(to, new Blob([new Uint8Array(2_000_000)]).stream()))).toEqual([413, can])

  const endless = request(to, { method: 'PUT' }).on('error', () => {})
  const pour = () => endless.write(new Uint8Array(65_536), (error) => error || pour())
  pour()
  await new Promise((closed) => endless.on('response', (response) => response.resume()).on('close', closed))
  expect(await filesIn(folder)).toEqual([])
})

test('a PUT is 200 only if its content is stored afterwards', async () => {
  const { join, download } = await testUpload()
  const [user, car] = [await join(), content()]
  const { to } = await user.add(car)
  const open = request(to, { method: 'PUT', headers: { 'content-length': car.size, expect: '100-continue' } })
  await once(open, 'continue')
  await user.add(car, { abandon: true })
  expect((await once(open.end(car.bytes), 'response'))[0].resume().statusCode).toBe(404)
  expect(await answer(put(to, car.bytes))).toEqual([404, 'error/not-found'])
  expect((await download(car)).status).toBe(404)

  await user.store(car)
  expect((await put(to, car.bytes)).status).toBe(200)
  expect(await answer(put(to, new Uint8Array(car.size)))).toEqual([400, 'error/invalid'])
})

test.each([
  ['', 200],
  ['.private', 404],
])(
  'a URL of version 0.2 names no upload, and completes a public one only if it was public (%j)',
  async (flag, status) => {
    const secret = randomBytes(32)
    const store = await openDiskStore({ folder: scratchFolder(), url: '', secret })
    const { join, url } = await testUpload({ store })
    const car = content()
    const { to } = await (await join()).add(car)
    const text = to.split('/').at(-1).split('.').slice(0, 4).join('.') + flag
    const mac = Buffer.alloc(32)
    sodium.crypto_generichash(mac, Buffer.from(text), secret)
    expect((await put(`${url}/upload/${text}.${mac.toString('base64url')}`, car.bytes)).status).toBe(status)
  },
)

test('a CAR that is synced in several steps comes back whole', async () => {
  const { join, download } = await testUpload({ quota: 1e9 })
  const car = await (await join()).store(content(70_000_000))
  expect(Buffer.compare(await bytesOf(download(car)), car.bytes)).toBe(0)
})

test('background work deletes what a crash left, once it is old', async () => {
  const app = await testUpload()
  await (await app.join()).store()
  const [old, recent] = ['old', 'recent'].map((name) => join(app.folder, 'incoming', name))
  await Promise.all([writeFile(old, 'x'), writeFile(recent, 'x')])
  await utimes(old, 0, (app.clock.time - 7 * HOUR) / 1000)
  await app.runJobs()
  expect(await readdir(join(app.folder, 'incoming'))).toEqual(['recent'])
})
