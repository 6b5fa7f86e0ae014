import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { buffer } from 'node:stream/consumers'
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { pack } from '#client'
import { MINUTE } from '#protocol'
import { linkOfCar, randomCar } from '#test/cars'
import { cutOff, startRelay } from '#test/relay'
import { hasS3, startS3 } from '#test/s3'
import { type RelayedStack, startRelayedStack } from '#test/users'

const carFile = (size?: number) => new File([randomCar(size)], 'some.car')
const refusal =
  (status, json) =>
  ({ outgoing }) =>
    outgoing.writeHead(status).end(JSON.stringify(json))

async function onDisk() {
  const world = await startRelayedStack()
  return { world, bytes: world.relay, stop: world.stop }
}

/** With one relay between clients and S3, and another between the service and S3. */
async function onS3() {
  const s3 = await startS3()
  const [bytes, inner] = [await startRelay(s3.endpoint), await startRelay(s3.endpoint)]
  const world = await startRelayedStack({
    S3_BUCKET: 'carport',
    S3_ENDPOINT: inner.url,
    S3_PUBLIC_ENDPOINT: bytes.url,
    AWS_REGION: s3.region,
    AWS_ACCESS_KEY_ID: s3.accessKeyId,
    AWS_SECRET_ACCESS_KEY: s3.secretAccessKey,
  })
  return { world, bytes, inner, stop: () => world.stop().then(bytes.stop).then(inner.stop).finally(s3.stop) }
}

describe.each([['disk', onDisk], ...(hasS3() ? [['S3', onS3]] : [])])('on the %s store', (store, start) => {
  let world: RelayedStack
  /** The relay that content passes. */
  let bytes: RelayedStack['relay']
  let inner: RelayedStack['relay']
  beforeAll(async () => {
    const started = await start()
    ;({ world, bytes, inner } = started)
    return started.stop
  })
  const member = (options?) => world.member(options).finally(bytes.reset)
  const content = store === 'disk' ? 'GET /car/' : 'GET /carport/'

  test('a file is stored with progress, listed, read back and removed', async () => {
    const client = await member()
    const data = randomBytes(2_500_000)
    const seen = []
    const stored = await client.add(new File([data], 'film.mp4'), { onProgress: (progress) => seen.push(progress) })
    const { link, size } = stored
    expect(stored).toMatchObject({ name: 'film.mp4', uploaded: true })
    expect([...new Set(seen.map(({ phase }) => phase))]).toEqual(['packing', 'uploading', 'verifying'])
    expect(seen.at(-2)).toEqual({ phase: 'uploading', done: size, total: size })
    expect((await client.list()).items).toMatchObject([{ size, name: 'film.mp4', status: 'ok' }])

    expect(linkOfCar(await buffer(client.download(link)))).toBe(String(link))
    const file = await client.downloadFile(String(link))
    expect([file.name, data.equals(Buffer.from(await file.arrayBuffer()))]).toEqual(['film.mp4', true])
    expect(bytes.seen(content)).toHaveLength(2)

    expect(await client.add(new File([data], 'film.mp4'))).toMatchObject({ link, uploaded: false })
    await client.remove(link)
    expect(await client.find(link)).toBeUndefined()
    await expect(client.downloadFile(link)).rejects.toMatchObject({ code: 'not-found' })
  })

  test.each([
    ['a cut connection', cutOff],
    ['a URL that is turned down', ({ incoming, pass }) => pass({ path: incoming.url.replace(/.{4}$/, 'aaaa') })],
    ['an expired URL', refusal(403, { can: 'error/expired', message: 'This upload URL has expired.' })],
    ['bytes that change on the way', async ({ incoming, pass }) => pass({ body: (await buffer(incoming)).reverse() })],
  ])('after %s the upload is tried again, and charged once', async (_, meddle) => {
    const client = await member()
    bytes.on('PUT', meddle)
    const { size } = await client.add(carFile(300_000))
    expect(bytes.seen('PUT')).toHaveLength(2)
    expect(await client.account()).toMatchObject({ used: size, reserved: 0 })
  })

  test('a download goes on where it was cut', async () => {
    const client = await member()
    const { link } = await client.add(carFile(300_000))
    const arrived = new EventTarget()
    bytes.on(content, async ({ ask, outgoing }) => {
      const answer = await ask()
      outgoing.writeHead(200, answer.headers).write((await buffer(answer)).subarray(0, 1000))
      await once(arrived, 'some')
      outgoing.destroy()
    })
    const onProgress = ({ done }) => done === 1000 && arrived.dispatchEvent(new Event('some'))
    expect(linkOfCar(await buffer(client.download(link, { onProgress })))).toBe(String(link))
    expect(bytes.seen(content).map(({ range }) => range)).toEqual([undefined, 'bytes=1000-'])
  })

  test('other bytes than those of the link are `corrupt`', async () => {
    const client = await member()
    const { link } = await client.add(carFile())
    bytes.on(content, ({ outgoing }) => outgoing.end(randomCar()))
    await expect(client.downloadFile(link)).rejects.toMatchObject({ code: 'corrupt' })
  })

  test('Adds that are made together share requests and upload side by side, and a bad one fails alone', async () => {
    const client = await member()
    const cars = await Promise.all(Array.from({ length: 60 }, () => pack(carFile())))
    // None of the first eight is answered until all eight have begun.
    bytes.on('PUT', ({ pass }) => vi.waitUntil(() => bytes.seen('PUT').length >= 8, 60_000).then(() => pass()), 8)
    const outcomes = await Promise.allSettled([{ ...cars[0], size: 2 ** 50 }, ...cars].map((car) => client.add(car)))
    expect(outcomes.map(({ reason }) => reason?.code)).toEqual(['too-large', ...cars.map(() => undefined)])
    expect((await world.relay.posted()).map(({ cans }) => cans.length).slice(0, 2)).toEqual([1, 60])

    const first = await client.list({ limit: 50 })
    const second = await client.list({ cursor: first.cursor })
    const links = (items) => items.map(({ link }) => String(link)).sort()
    expect([links([...first.items, ...second.items]), second.cursor]).toEqual([links(cars), undefined])
  })

  if (store === 'S3') {
    test('the client waits while the service hashes, and that uses up no retries', async () => {
      const client = await member({ retries: 0 })
      const adds = async () => (await world.relay.posted()).filter(({ cans }) => cans[0] === 'store/add').length
      // The read of the copy is held until the Add that followed the PUT has been sent again.
      inner.on('GET /carport/blobs/', ({ pass }) =>
        vi.waitUntil(async () => (await adds()) >= 3, 60_000).then(() => pass()),
      )
      const { size } = await client.add(carFile())
      expect(await adds()).toBeGreaterThanOrEqual(3)
      expect([bytes.seen('PUT').length, (await client.account()).used]).toEqual([1, size])
    })
    return
  }

  test('a lost answer is asked for again with the same token', async () => {
    const client = await member()
    const { link } = await client.add(carFile())
    world.relay.reset()
    world.relay.on('POST', ({ pass }) => pass())
    world.relay.on('POST', ({ ask, outgoing }) => ask().then(() => outgoing.destroy()))
    await client.remove(link)
    const [, first, second] = await world.relay.posted()
    expect([first.cans, second.tokens]).toEqual([['store/remove'], first.tokens])
  })

  test('the waits grow, heed `retryAfter`, and end', async () => {
    const waits = []
    const client = await member({ retries: 3, onRetry: (error, delay) => waits.push([error.code, delay]) })
    world.relay.on('POST', cutOff)
    world.relay.on('POST', refusal(429, { can: 'error/rate-limit', message: 'Wait.', retryAfter: 1 }))
    world.relay.on('POST', refusal(502, 'Bad Gateway'), 2)
    await expect(client.account()).rejects.toMatchObject({ code: 'unavailable' })
    const about = (time) => expect.toSatisfy((delay) => delay >= time * 0.75 && delay <= time * 1.25)
    expect(waits).toEqual([
      ['network', about(250)],
      ['rate-limit', 1000],
      ['unavailable', about(1000)],
    ])
  })

  test.each(['packing', 'uploading'])('an abort while %s rejects with its reason, and stores nothing', async (when) => {
    const client = await member()
    const [controller, reason] = [new AbortController(), new Error('enough')]
    const onProgress = ({ phase, done }) => phase === when && done > 0 && controller.abort(reason)
    await expect(client.add(carFile(3_000_000), { signal: controller.signal, onProgress })).rejects.toBe(reason)
    expect((await client.account()).used).toBe(0)
  })

  test('an abort leaves the other calls of its batch alone', async () => {
    const client = await member()
    const controller = new AbortController()
    world.relay.on('POST', ({ pass }) => pass(controller.abort()))
    const [aborted, other] = await Promise.allSettled([client.list({ signal: controller.signal }), client.account()])
    expect([aborted.reason.name, other.value.used]).toEqual(['AbortError', 0])
  })

  test('an upload that moves outlasts every timer of the client', async () => {
    const client = await member({ retries: 0 })
    const car = await pack(carFile(3_000_000))
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'], shouldAdvanceTime: true })
    onTestFinished(() => void vi.useRealTimers())
    const onProgress = ({ phase }) => phase === 'uploading' && vi.advanceTimersByTime(5 * MINUTE)
    expect(await client.add(car, { onProgress })).toMatchObject({ uploaded: true })
  })

  test('a Remove during the upload stands', async () => {
    const client = await member()
    const car = await pack(carFile())
    bytes.on('PUT', ({ pass }) => client.remove(car.link).then(() => pass()))
    await expect(client.add(car)).rejects.toThrow('removed while it was being uploaded')
    expect(await client.account()).toMatchObject({ used: 0, reserved: 0 })
  })

  test('over a WebSocket nothing is posted, and a cut one is opened again', async () => {
    const client = await member({ transport: 'websocket' })
    onTestFinished(() => client.close())
    await Promise.all([client.add(carFile()), client.add(carFile())])
    world.relay.cutWebSockets()
    expect((await client.list()).items).toHaveLength(2)
    expect([world.relay.seen('POST').length, world.relay.seen('UPGRADE').length]).toEqual([0, 1])
  })
})
