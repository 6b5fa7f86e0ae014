import { randomBytes } from 'node:crypto'
import { buffer } from 'node:stream/consumers'
import { beforeAll, describe, expect, test, vi } from 'vitest'
import { connect, generateKey, pack } from '#client'
import { linkOfCar } from '#test/cars'
import { cutOff } from '#test/relay'
import { type RelayedStack, startRelayedStack } from '#test/users'

const MiB = 2 ** 20
let world: RelayedStack
beforeAll(async () => {
  world = await startRelayedStack({ CARPORT_PART_BYTES: 5 * MiB, CARPORT_QUOTA_BYTES: 20 * MiB })
  return world.stop
})

const film = new File([randomBytes(11 * MiB)], 'film.mp4')
/** The same bytes under another name are another CAR. */
const newCar = () => pack(new File([film], `${randomBytes(6).toString('hex')}.mp4`))
const unreadable = (size: number) => ({
  size,
  slice: () => expect.unreachable(),
  arrayBuffer: () => expect.unreachable(),
})
const answering =
  (status, body) =>
  async ({ incoming, outgoing }) => {
    await buffer(incoming)
    outgoing.writeHead(status).end(body)
  }

test('parts go side by side, and after a cut another client sends only what is missing', async () => {
  const [key, car] = [await generateKey(), await newCar()]
  const first = await world.member({ key, retries: 0 })
  const together = () => vi.waitUntil(() => world.relay.seen('PUT').length === 3, 60_000)
  const isLast = ({ incoming }) => Number(incoming.headers['content-length']) < 5 * MiB
  world.relay.on('PUT', (passage) => together().then(() => (isLast(passage) ? cutOff(passage) : passage.pass())), 3)
  await expect(first.add(car)).rejects.toMatchObject({ code: 'network' })
  expect(await first.account()).toMatchObject({ used: 0, reserved: car.size })

  world.relay.reset()
  const seen = []
  const second = await connect({ url: world.url, key })
  // Its size no longer fits what is left, but it is pending.
  const { link } = await second.add(new File([film], car.name), { onProgress: (progress) => seen.push(progress) })
  const resumed = 10 * MiB
  expect(seen.find(({ phase }) => phase === 'uploading')).toEqual({
    phase: 'uploading',
    done: resumed,
    total: car.size,
    resumed,
  })
  expect(world.relay.seen('PUT')).toHaveLength(1)
  expect(await second.account()).toMatchObject({ used: car.size, reserved: 0 })
  expect(linkOfCar(await buffer(second.download(link)))).toBe(String(car.link))
})

test('what is over the quota or the limit is refused unread', async () => {
  const client = await world.member()
  await client.add(new File([film], 'held.mp4'))
  const message = expect.stringContaining('It needs at least 10.0 MiB, and 9.0 MiB of 20.0 MiB is left.')
  await expect(client.add(unreadable(10 * MiB))).rejects.toMatchObject({ code: 'quota', limit: 20 * MiB, message })
  await expect(client.add(unreadable(2 ** 40))).rejects.toMatchObject({ code: 'too-large' })
  expect(await client.add(new File([film], 'held.mp4'))).toMatchObject({ uploaded: false })
})

describe('an upload that has permanently failed frees its reservation', () => {
  const damage = async ({ incoming, pass }) => pass({ body: (await buffer(incoming)).reverse() })
  test.each([
    ['a proxy refuses the size', answering(413, '<h1>Too large</h1>'), /A proxy .* CARPORT_PART_BYTES/],
    ['its bytes always arrive damaged', damage, /did not match their CID/],
    ['every PUT is forbidden', answering(403, '<Error><Code>AccessDenied</Code></Error>'), /says AccessDenied/],
  ])('when %s', async (_, meddle, message) => {
    const client = await world.member({ retries: 1 })
    world.relay.on('PUT', meddle, Number.POSITIVE_INFINITY)
    await expect(client.add(await newCar())).rejects.toThrow(message)
    world.relay.reset()
    expect(await client.account()).toMatchObject({ used: 0, reserved: 0 })
  })

  test('but not one that was interrupted', async () => {
    const [client, car, controller] = [await world.member(), await newCar(), new AbortController()]
    world.relay.on('PUT', () => controller.abort())
    await expect(client.add(car, { signal: controller.signal })).rejects.toMatchObject({ name: 'AbortError' })
    expect(await client.account()).toMatchObject({ reserved: car.size })
  })
})

test('a service of the first release gets one PUT, and nothing that was to be private', async () => {
  const key = await generateKey()
  await world.member({ key })
  world.relay.on('GET /info', async ({ ask, outgoing }) => {
    const { did, verifiers } = JSON.parse(String(await buffer(await ask())))
    outgoing.end(JSON.stringify({ did, verifiers, limits: {} }))
  })
  const [client, car] = [await connect({ url: world.url, key }), await newCar()]
  await expect(client.add(car, { private: true })).rejects.toMatchObject({ code: 'unknown-operation' })
  expect(world.relay.seen('POST')).toEqual([])
  expect(await client.add(car)).not.toHaveProperty('url')
  expect(world.relay.seen('PUT')).toHaveLength(1)
  expect((await client.list({ name: '.MP4' })).items).toHaveLength(1)
  expect((await client.list({ name: '.avi' })).items).toEqual([])
})

test('private content downloads and opens for the account and for a reader, and for no one else', async () => {
  const owner = await world.member()
  const text = randomBytes(8).toString('hex')
  const { link, ...stored } = await owner.add([{ path: 'in/a.txt', file: new Blob([text]) }], {
    private: true,
    name: 'n',
  })
  expect([stored.private, stored.url]).toEqual([true, undefined])
  const holder = async (...can) => connect({ token: (await owner.delegate({ token: true, can })).token })
  for (const client of [owner, await holder('account/read')])
    expect(linkOfCar(await buffer(client.download(link)))).toBe(String(link))
  expect(String(await buffer((await owner.open('n', { path: ['in', 'a.txt'] })).stream()))).toBe(text)
  for (const client of [await holder('store/get'), await connect({ url: world.url, key: await generateKey() })])
    await expect(client.downloadFile(link)).rejects.toMatchObject({ code: 'not-found' })
})
