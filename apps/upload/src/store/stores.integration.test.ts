// What must hold on either store.
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { DAY, HOUR, MINUTE } from '#protocol'
import { content } from '#test/keys'
import { hasS3, startS3 } from '#test/s3'
import { temporaryIn } from '#test/temporary'
import { bytesOf, put, testUpload } from '#test/upload'

const wrongBytes = ({ size }) => new Uint8Array(size)

for (const kind of ['disk', 's3']) {
  describe.skipIf(kind === 's3' && !hasS3())(`on the ${kind} store`, () => {
    let s3: Awaited<ReturnType<typeof startS3>> | undefined
    beforeAll(async () => {
      if (kind === 's3') s3 = await startS3()
    })
    afterAll(() => s3?.stop())

    async function setUp(options = {}) {
      const app = await testUpload({ s3, ...options })
      const blobs = async () => (await app.sql`select blob from upload.contents`).map(({ blob }) => blob)
      return { ...app, blobs, alice: await app.join(), car: content() }
    }

    test('Add reserves, a bare PUT is enough, and the bytes come back', async () => {
      const { alice, car, download, clock } = await setUp()
      const asked = await alice.add(car)
      expect(asked).toEqual({
        ...{ can: 'need/upload', with: alice.did, link: car.link, to: expect.any(String) },
        ...{ headers: { 'content-length': String(car.size) }, expires: clock.time + HOUR },
      })
      expect(await alice.get(car)).toMatchObject({ status: 'pending', size: car.size })
      expect(await alice.info()).toMatchObject({ used: 0, reserved: car.size })
      expect((await download(car)).status).toBe(404)

      expect((await put(asked.to, car.bytes)).status).toBe(200)
      expect(await alice.get(car)).toMatchObject({ status: 'ok', size: car.size })
      expect(await alice.add(car)).toEqual({ can: 'ok/add', with: alice.did, link: car.link })
      expect(await alice.info()).toMatchObject({ used: car.size, reserved: 0 })
      expect(await bytesOf(download(car))).toEqual(car.bytes)
    })

    test('an account is charged once under all its keys, even when full, until the last removes it', async () => {
      const car = content()
      const { alice, join, download } = await setUp({ quota: car.size })
      const laptop = await join(alice.as)
      await alice.store(car)
      expect(await laptop.add(car)).toMatchObject({ can: 'ok/add' })
      expect(await laptop.add(content())).toMatchObject({ can: 'error/quota', used: car.size, limit: car.size })
      expect(await alice.remove(car)).toBeUndefined()
      expect([(await alice.info()).used, (await download(car)).status]).toEqual([car.size, 200])
      await laptop.remove(car)
      expect([(await alice.info()).used, (await download(car)).status]).toEqual([0, 404])
    })

    test("another account's content is charged at its stored size, if it fits and no other size is stated", async () => {
      const { alice, car, join } = await setUp({ quota: 400 })
      const [bob, full] = [await join(), await join()]
      await Promise.all([alice.store(car), full.store()])
      expect(await bob.add(car, { size: 1 })).toMatchObject({ can: 'error/invalid', link: car.link })
      expect(await bob.add(car, { size: undefined })).toMatchObject({ can: 'ok/add' })
      expect(await bob.info()).toMatchObject({ used: car.size, reserved: 0 })
      expect(await full.add(car, { size: undefined })).toMatchObject({ can: 'error/quota' })
    })

    test('knowing a CID gets neither what is pending for another, nor what was removed', async () => {
      const { alice, car, join } = await setUp()
      const [bob, removed] = [await join(), await alice.store()]
      await Promise.all([alice.add(car), alice.remove(removed)])
      expect([(await bob.add(car)).can, (await bob.add(removed)).can]).toEqual(['need/upload', 'need/upload'])
    })

    test('a pending Add has one reservation, at the latest size that fits', async () => {
      const { alice, car, join } = await setUp({ quota: 1000 })
      const laptop = await join(alice.as)
      const reserved = async (user, size) => [(await user.add(car, { size })).can, (await user.info()).reserved]
      expect(await reserved(alice, 900)).toEqual(['need/upload', 900])
      expect(await reserved(laptop, 1000)).toEqual(['need/upload', 1000])
      expect(await reserved(alice, 1001)).toEqual(['error/quota', 1000])
      expect(await reserved(alice, undefined)).toEqual(['need/upload', 1000])
      await alice.store(car)
      expect(await laptop.get(car)).toMatchObject({ status: 'ok', size: car.size })
      expect(await laptop.info()).toMatchObject({ used: car.size, reserved: 0 })
    })

    test('wrong bytes are never served, harm no other upload, and cannot change verified content', async () => {
      const { alice, car, join, download, runJobs, clock } = await setUp()
      const mallory = await join()
      const [mine, theirs] = [await alice.add(car), await mallory.add(car)]
      await put(theirs.to, wrongBytes(car))
      expect([(await mallory.add(car)).can, (await download(car)).status]).toEqual(['need/upload', 404])

      await put(mine.to, car.bytes)
      await put(theirs.to, wrongBytes(car))
      expect(await alice.add(car)).toMatchObject({ can: 'ok/add' })
      await Promise.all([put(mine.to, wrongBytes(car)), put(theirs.to, wrongBytes(car))])
      clock.advance(MINUTE)
      await runJobs()
      expect(await bytesOf(download(car))).toEqual(car.bytes)
    })

    test('the right bytes get a 2xx on every URL, also after wrong ones and once the Add is complete', async () => {
      const { alice, car, blobs } = await setUp()
      const urls = [(await alice.add(car)).to, (await alice.add(car)).to]
      await put(urls[0], wrongBytes(car))
      await alice.get(car)
      const statuses = () => Promise.all([...urls, ...urls].map(async (to) => (await put(to, car.bytes)).status))
      expect(await statuses()).toEqual([200, 200, 200, 200])
      expect(await alice.add(car)).toMatchObject({ can: 'ok/add' })
      expect(await statuses()).toEqual([200, 200, 200, 200])
      expect([(await alice.info()).used, (await blobs()).length]).toEqual([car.size, 1])
    })

    test('a URL takes no more than the size, and cannot be altered', async () => {
      const { alice, car } = await setUp()
      const { to } = await alice.add(car, { size: car.size - 1 })
      expect((await put(to, car.bytes)).status).toBe(s3 ? 403 : 413)
      const digest = Buffer.from(car.link.multihash.digest).toString('hex')
      expect((await put(to.replace(digest, '0'.repeat(64)), car.bytes.subarray(1))).status).toBe(403)
      expect(await alice.get(car)).toMatchObject({ status: 'pending' })
    })

    test('without a size, an Add needs a free byte and is charged on arrival, or dropped if it does not fit', async () => {
      const car = content()
      const { alice, download } = await setUp({ quota: car.size + 1 })
      const [large, sizeless] = [content(), { size: undefined }]
      const [first, second] = [await alice.add(car, sizeless), await alice.add(large, sizeless)]
      expect(await alice.info()).toMatchObject({ used: 0, reserved: 0 })
      await put(first.to, car.bytes)
      expect(await alice.add(car, sizeless)).toMatchObject({ can: 'ok/add' })
      await put(second.to, large.bytes)
      expect(await alice.add(large, sizeless)).toMatchObject({ can: 'error/quota' })
      expect([(await alice.info()).used, (await download(large)).status]).toEqual([car.size, 404])

      await alice.add(content(), { size: 1 })
      expect(await alice.add(content(), sizeless)).toMatchObject({ can: 'error/quota' })
    })

    test('too many wrong bytes cost an Add without a size one refusal, not its upload', async () => {
      const [car, sizeless] = [content(), { size: undefined }]
      const { alice } = await setUp({ quota: car.size })
      await put((await alice.add(car, sizeless)).to, new Uint8Array(2 * car.size))
      expect(await alice.add(car, sizeless)).toMatchObject({ can: 'error/quota' })
      await put((await alice.add(car, sizeless)).to, car.bytes)
      expect(await alice.add(car, sizeless)).toMatchObject({ can: 'ok/add' })
    })

    test('racing Adds and PUTs on two replicas fill the quota exactly', async () => {
      const cars = Array.from({ length: 24 }, () => content())
      const quota = 5 * cars[0].size
      const { alice, replica } = await setUp({ quota })
      const users = [alice, (await replica()).user(alice)]
      const outcomes = await Promise.all(
        cars.map(async (car, index) => {
          const [user, fields] = [users[index % 2], index % 3 ? { size: undefined } : {}]
          const { to } = await user.add(car, fields)
          if (to) await put(to, car.bytes)
          return (await user.get(car)).status
        }),
      )
      expect(outcomes.filter((status) => status === 'ok')).toHaveLength(5)
      expect(await alice.info()).toMatchObject({ used: quota, reserved: 0 })
    })

    test('bytes for a private Add do not complete a public one that takes its place', async () => {
      const { alice, car, download, deps } = await setUp()
      const { to } = await alice.add(car, { private: true })
      const { lifecycle } = deps.uploads
      const ingest = lifecycle.ingest.bind(lifecycle)
      let swaps = 0
      async function swap() {
        await alice.add(car, { abandon: true })
        await alice.add(car)
        swaps++
      }
      lifecycle.ingest = (ref, source) =>
        ingest(ref, { ...source, write: (...to) => source.write(...to).finally(swap) })
      const first = await put(to, car.bytes)
      await alice.get(car)
      lifecycle.ingest = ingest
      const second = await put(to, car.bytes)
      expect([swaps, (await alice.get(car)).status, (await download(car)).status]).toEqual([1, 'pending', 404])
      if (!s3) expect([first.status, second.status]).toEqual([404, 404])
    })

    test('bytes that come after a Remove are not kept', async () => {
      const { alice, car, blobs } = await setUp()
      const { to } = await alice.add(car)
      await alice.remove(car)
      // A bucket answers for itself.
      expect((await put(to, car.bytes)).status).toBe(s3 ? 200 : 404)
      expect(await alice.get(car)).toMatchObject({ can: 'error/not-found' })
      expect([(await alice.info()).reserved, await blobs()]).toEqual([0, []])
    })

    test('background work finishes an upload whose client never came back', async () => {
      const { alice, car, clock, runJobs, download } = await setUp()
      await put((await alice.add(car)).to, car.bytes)
      clock.advance(MINUTE)
      await runJobs()
      expect(await bytesOf(download(car))).toEqual(car.bytes)
    })

    test('a pending Add expires 24 hours after its last URL, unless its bytes are there', async () => {
      const { alice, car, clock, runJobs } = await setUp()
      const [late, renewed] = [content(), content()]
      await Promise.all([alice.add(car), alice.add(renewed), put((await alice.add(late)).to, late.bytes)])
      clock.advance(DAY - 1)
      await alice.add(renewed)
      clock.advance(1)
      await runJobs()
      const statuses = await Promise.all([car, late, renewed].map(async (one) => (await alice.get(one)).status))
      expect(statuses).toEqual([undefined, 'ok', 'pending'])
      expect(await alice.info()).toMatchObject({ used: late.size, reserved: renewed.size })
    })

    test('bytes that no one holds are deleted after the grace period, and a new upload of them is safe', async () => {
      const { alice, car, clock, runJobs, store, blobs, download, sql } = await setUp()
      await alice.store(car)
      const [old] = await blobs()
      await alice.remove(car)
      clock.advance(DAY - 1)
      await runJobs()
      expect(await store.size(old)).toBe(car.size)

      clock.advance(1)
      await Promise.all([runJobs(), alice.store(car)])
      clock.advance(2 * DAY)
      await runJobs()
      expect([await store.size(old), (await sql`select from upload.garbage`).length]).toEqual([undefined, 0])
      expect(await bytesOf(download(car))).toEqual(car.bytes)
    })

    test('bytes that a new upload replaces get the grace period too, so that a backup under way finds them', async () => {
      const { alice, car, clock, runJobs, store, blobs } = await setUp()
      await alice.store(car)
      const [old] = await blobs()
      await alice.remove(car)
      await alice.store(car)
      const sizeAfter = async (ms) => {
        clock.advance(ms)
        await runJobs()
        return store.size(old)
      }
      expect([await sizeAfter(DAY - 1), await sizeAfter(1)]).toEqual([car.size, undefined])
    })

    test('content is sent as an attachment, by range, and with an ETag', async () => {
      const { alice, car, download, url } = await setUp()
      await alice.store(car)
      const part = await download(car, { headers: { range: 'bytes=10-19', origin: 'https://app.example.org' } })
      expect([part.status, await bytesOf(part)]).toEqual([206, car.bytes.slice(10, 20)])
      expect(Object.fromEntries(part.headers)).toMatchObject({
        'content-type': 'application/vnd.ipld.car',
        'content-disposition': `attachment; filename="${car.link}.car"`,
        'content-range': `bytes 10-19/${car.size}`,
        'access-control-allow-origin': '*',
      })
      const { headers } = await download(car, { method: 'HEAD' })
      expect([headers.get('content-length'), headers.get('x-content-type-options')]).toEqual([
        String(car.size),
        'nosniff',
      ])
      expect((await download(car, { headers: { 'if-none-match': headers.get('etag') } })).status).toBe(304)
      expect((await download(car, { headers: { range: `bytes=${car.size}-` } })).status).toBe(416)
      expect((await fetch(`${url}/car/..%2Fkeys`)).status).toBe(404)
    })

    test('no URL and no token reaches the log', async () => {
      const { alice, car, logs, download } = await setUp()
      const { to } = await alice.add(car)
      await put(to, wrongBytes(car))
      await download(await alice.store(car))
      expect(logs.length).toBeGreaterThan(4)
      // Signatures, tickets and tokens are all longer than a request id.
      expect(logs.join('')).not.toMatch(/[\w-]{37}/)
    })

    if (kind === 'disk') return

    test('an Add whose bytes are still being hashed is told to wait, and holds no transaction', async () => {
      const { alice, car, store, sql } = await setUp({ tuning: { verifyTimeout: 1 } })
      await put((await alice.add(car)).to, car.bytes)
      const copy = store.staging.copy.bind(store.staging)
      const gate = { reached: false, open: false }
      store.staging.copy = async (...wanted) => {
        gate.reached = true
        await expect.poll(() => gate.open).toBe(true)
        return copy(...wanted)
      }
      expect(await alice.add(car)).toMatchObject({ can: 'error/unavailable', retryAfter: 2 })
      await expect.poll(() => gate.reached).toBe(true)
      expect(
        await sql`select from pg_stat_activity where datname = current_database() and state like 'idle in%'`,
      ).toHaveLength(0)
      gate.open = true
      await expect.poll(async () => (await alice.add(car)).can).toBe('ok/add')
    })

    test('bytes that are swapped after the service has looked are not what it records', async () => {
      const { alice, car, store, download } = await setUp()
      const { to } = await alice.add(car)
      await put(to, car.bytes)
      const copy = store.staging.copy.bind(store.staging)
      store.staging.copy = (...names) => put(to, wrongBytes(car)).then(() => copy(...names))
      expect([(await alice.add(car)).can, (await download(car)).status]).toEqual(['need/upload', 404])
    })

    test('the right bytes with more behind them are not recorded, if they are put after the service has looked', async () => {
      const { alice, car, store, download } = await setUp()
      const { to } = await alice.add(car, { size: undefined })
      await put(to, car.bytes)
      const copy = store.staging.copy.bind(store.staging)
      store.staging.copy = (...names) => put(to, Buffer.concat([car.bytes, car.bytes])).then(() => copy(...names))
      expect([(await alice.get(car)).status, (await download(car)).status]).toEqual(['pending', 404])
    })

    test('staged objects that no Add waits for are swept', async () => {
      const { alice, car, store, clock, runJobs } = await setUp()
      const { to } = await alice.add(car)
      await alice.remove(car)
      await put(to, car.bytes)
      expect(await temporaryIn(store, 'staged')).toHaveLength(1)
      clock.advance(2 * HOUR)
      await runJobs()
      expect(await temporaryIn(store, 'staged')).toEqual([])
    })

    test('URLs name the public endpoint, and last an hour', async () => {
      const publicEndpoint = 'https://files.example.org'
      const { add } = await (await testUpload({ s3: { ...s3, publicEndpoint } })).join()
      const { origin, searchParams } = new URL((await add(content())).to)
      expect([origin, searchParams.get('X-Amz-Expires')]).toEqual([publicEndpoint, '3600'])
      expect(searchParams.get('X-Amz-SignedHeaders')).toBe('content-length;host')
    })
  })
}
