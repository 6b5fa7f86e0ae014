import { once } from 'node:events'
import { mkdir, readdir, stat, utimes, writeFile } from 'node:fs/promises'
import { request } from 'node:http'
import { join } from 'node:path'
import { beforeAll, describe, expect, test, vi } from 'vitest'
import { DAY, HOUR, MINUTE } from '#protocol'
import { content } from '#test/keys'
import { hasS3, startS3 } from '#test/s3'
import { temporaryIn } from '#test/temporary'
import { bytesOf, put, testUpload } from '#test/upload'
import { Findings } from '../admin/check/findings.ts'
import { checkLeftovers } from '../admin/check/leftovers.ts'

const PART = 5 * 2 ** 20
const car = content(2 * PART + 1000)
const bytesFor = ({ offset, size }) => car.bytes.subarray(offset, offset + size)
const send = async (part, bytes = bytesFor(part)) => (await put(part.to, bytes)).status
const sendAll = (parts) => Promise.all(parts.map((part) => send(part)))
const offsets = ({ parts }) => parts.map(({ offset }) => offset)

async function fileSizes(folder) {
  const entries = await readdir(folder, { recursive: true, withFileTypes: true })
  const files = entries.filter((entry) => entry.isFile())
  return Promise.all(files.map(async ({ parentPath, name }) => (await stat(join(parentPath, name))).size))
}

for (const kind of ['disk', 's3']) {
  describe.skipIf(kind === 's3' && !hasS3())(`on ${kind}`, () => {
    /** For what has no counterpart on S3. */
    const onDisk = (name, run) => kind === 'disk' && test(name, run)
    let s3: Awaited<ReturnType<typeof startS3>> | undefined
    beforeAll(async () => {
      if (kind === 's3') s3 = await startS3()
    })

    async function setUp(options = {}) {
      const app = await testUpload({ s3, quota: 2 ** 30, ...options })
      const alice = await app.join()
      const add = (fields = {}, user = alice) => user.add(car, { parts: true, ...fields })
      /** The sizes of all that the store has of the CAR, with a 0 for each multipart upload. */
      async function stored() {
        if (!s3) return fileSizes(app.folder)
        const blobs = await app.store.list(Buffer.from(car.link.multihash.digest).toString('hex', 0, 1))
        const sizes = [...blobs.values()]
        for (const _ of await temporaryIn(app.store, 'blob')) sizes.push(0)
        return sizes
      }
      async function expectStored() {
        expect(Buffer.compare(await bytesOf(app.download(car)), car.bytes)).toBe(0)
        expect(await alice.info()).toMatchObject({ used: car.size, reserved: 0 })
        await app.runJobs()
        await expect.poll(stored).toEqual([car.size])
        await expect.poll(() => app.sql`select from upload.parted_uploads`).toHaveLength(0)
      }
      return { ...app, alice, add, stored, expectStored }
    }

    /** Pauses a replica's verification after its first `chunks` chunks, until `go` is called or it is aborted. */
    function stall({ store }, chunks) {
      const join = store.parts.join.bind(store.parts)
      const gate = {}
      gate.reached = new Promise((reached) => {
        vi.spyOn(store.parts, 'join').mockImplementationOnce((upload, { sink, signal, assertPending }) => {
          let count = 0
          async function paused(more) {
            if (count++ === chunks) {
              await new Promise((go) => {
                gate.go = go
                signal.addEventListener('abort', go)
                reached()
              })
            }
            await sink(more)
          }
          return join(upload, { sink: paused, assertPending })
        })
      })
      return gate
    }

    test('parts come in any order, and another key resumes on a replica with another part size', async () => {
      const { add, alice, join, replica, clock, expectStored, logs } = await setUp()
      const first = await add()
      expect(first).toEqual({
        ...{ can: 'need/upload', with: alice.did, link: car.link, received: 0, expires: clock.time + HOUR },
        parts: [0, 1, 2].map((n) => ({
          offset: n * PART,
          size: n < 2 ? PART : car.size % PART,
          to: expect.any(String),
        })),
      })
      expect(await sendAll([first.parts[2], first.parts[0], first.parts[2]])).toEqual([200, 200, 200])

      const laptop = (await replica({ partBytes: 2 * PART })).user(await join(alice.as))
      const rest = await add({}, laptop)
      expect(rest).toMatchObject({ parts: [{ offset: PART, size: PART }], received: car.size - PART })
      await send(rest.parts[0])
      expect(await add({}, laptop)).toMatchObject({ can: 'ok/add' })
      await expectStored()
      expect(logs.join('')).not.toMatch(/part\.|X-Amz|"level":"(warn|error)"/)
    })

    test('Adds at once begin one upload, which lists 100 parts and counts against the URLs of an hour once', async () => {
      const { add, alice, send: post, sql, stored } = await setUp()
      const size = 150 * PART
      for (const answer of await Promise.all([1, 2, 3].map(() => add({ size })))) expect(answer.parts).toHaveLength(100)
      expect(await sql`select url_bytes::float from upload.accounts`).toEqual([{ url_bytes: size }])
      expect(await stored()).toEqual(s3 ? [0] : [])

      const adds = Array.from({ length: 22 }, (_, n) => ({
        can: 'store/add',
        link: car.link,
        size,
        parts: true,
        name: `${n}`,
      }))
      const answers = (await post(await alice.sign(adds))).map(({ can }) => can)
      expect(answers).toEqual([...Array(20).fill('need/upload'), 'error/unavailable', 'error/unavailable'])
    })

    test.each([
      ['is taken', 8 * 2 ** 20, car.size, 8 * 2 ** 20],
      ['is raised to the least that S3 takes', 1, car.size, PART],
      ['is raised so that 10,000 parts are enough', PART, 60_000_000_001, 6_000_001],
      ['is lowered to the setting', 2 ** 30, 10 * PART, 4 * PART],
    ])('the part size that an Add asks for %s, and then stays', async (_, partSize, size, expected) => {
      const { add, store } = await setUp({ partBytes: 4 * PART, quota: 2 ** 40 })
      if (store.space) vi.spyOn(store.space, 'available').mockResolvedValue(2 ** 40)
      expect((await add({ size, partSize })).parts[0].size).toBe(expected)
      expect((await add({ size, partSize: 7_000_000 })).parts[0].size).toBe(expected)
    })

    test('a URL takes its part at its length only, and cannot be altered', async () => {
      const { add } = await setUp()
      const last = (await add()).parts[2]
      expect(await send(last, new Uint8Array(last.size + 1))).toBe(s3 ? 403 : 413)
      expect(await send(last, new Uint8Array(last.size - 1))).toBe(s3 ? 403 : 400)
      expect(await send({ ...last, to: last.to.replace(/\.2\.|(?<=partNumber=)3/, s3 ? '1' : '.1.') })).toBe(403)
      if (!s3) expect(await send(last, new Blob([new Uint8Array(last.size + 1)]).stream())).toBe(413)
      expect((await add()).received).toBe(0)
    })

    test('a wrong part makes the upload start over, under new URLs', async () => {
      const { add, download, stored, sql, expectStored } = await setUp()
      const { parts } = await add()
      await Promise.all([sendAll(parts.slice(0, 2)), send(parts[2], new Uint8Array(parts[2].size))])
      const again = await add()
      expect([offsets(again), again.received, (await download(car)).status]).toEqual([[0, PART, 2 * PART], 0, 404])
      await expect.poll(stored).toEqual(s3 ? [0] : [])
      expect(await send(parts[2])).toBe(404)
      expect(await sql`select url_bytes::float from upload.accounts`).toEqual([{ url_bytes: 2 * car.size }])
      await sendAll(again.parts)
      expect((await add()).can).toBe('ok/add')
      await expectStored()
    })

    test.each([
      ['a Remove', ({ alice }) => alice.remove(car)],
      ['abandon', ({ alice }) => alice.add(car, { abandon: true })],
      ['an expiry', ({ clock }) => clock.advance(DAY)],
      ['another size', ({ alice }) => alice.add(car, { size: 5 })],
    ])('%s drops the parts, and invalidates their URLs', async (_, end) => {
      const app = await setUp()
      const { parts } = await app.add()
      await send(parts[2])
      await end(app)
      await app.runJobs()
      expect([403, 404]).toContain(await send(parts[2]))
      app.clock.advance(HOUR)
      await app.runJobs()
      expect(await app.stored()).toEqual([])
      expect(await app.sql`select id from upload.parted_uploads union all select null from upload.garbage`).toEqual([])
    })

    test('an Add without parts loses none of them, and its PUT completes the item', async () => {
      const { add, alice, expectStored } = await setUp()
      await send((await add()).parts[0])
      const { to } = await alice.add(car)
      expect(offsets(await add())).toEqual([PART, 2 * PART])
      await put(to, car.bytes)
      expect((await add()).can).toBe('ok/add')
      await expectStored()
    })

    test('a PUT that is open while the whole is hashed changes nothing', async () => {
      const app = await setUp({ tuning: { verifyTimeout: 1 } })
      const { parts } = await app.add()
      const gate = stall(app, 0)
      const open = request(parts[0].to, { method: 'PUT', headers: { 'content-length': PART } })
      await new Promise((sent) => open.write(new Uint8Array(PART - 1), sent))
      await sendAll(parts)
      expect(await app.add()).toMatchObject({ can: 'error/unavailable', retryAfter: 2 })
      await gate.reached
      ;(await once(open.end('x'), 'response'))[0].resume()
      await send(parts[2], new Uint8Array(parts[2].size))
      gate.go()
      await expect.poll(async () => (await app.add()).can).toBe('ok/add')
      await app.expectStored()
    })

    test('a check whose replica hangs is taken over without the client, and the first does no harm later', async () => {
      const app = await setUp({ tuning: { verifyTimeout: 1 } })
      const other = await app.replica({ tuning: {} })
      const gate = stall(app, s3 ? 1 : 7)
      await sendAll((await app.add()).parts)
      await app.add()
      await gate.reached
      // The first part is in the blob, and no longer beside it.
      if (!s3) expect((await app.stored()).reduce((a, b) => a + b)).toBeLessThanOrEqual(car.size + PART)
      await other.runJobs()
      expect((await app.alice.get(car)).status).toBe('pending')

      await expect
        .poll(async () => {
          app.clock.advance(MINUTE)
          await other.runJobs()
          return (await app.alice.get(car)).status
        })
        .toBe('ok')
      gate.go()
      await app.deps.uploads.close()
      app.clock.advance(2 * DAY)
      await other.runJobs()
      expect(await app.stored()).toEqual([car.size])
      expect(Buffer.compare(await bytesOf(other.download(car)), car.bytes)).toBe(0)
    })

    onDisk('a run that was taken for dead copies no late part into the stored blob', async () => {
      const app = await setUp({ tuning: { verifyTimeout: 1 } })
      const other = await app.replica({ tuning: {} })
      const gate = stall(app, 0)
      await sendAll((await app.add()).parts)
      await gate.reached
      const upload = await app.deps.uploads.parts.table.pending(
        (await app.sql`select id from upload.parted_uploads`)[0].id,
      )
      const finished = () => {
        app.clock.advance(MINUTE)
        return other.runJobs().then(() => app.sql`select from upload.parted_uploads`)
      }
      await expect.poll(finished).toHaveLength(0)
      for (const index of [0, 1]) {
        await app.store.receiver.writePart(upload, index, [new Uint8Array(PART)])
      }
      gate.go()
      await expect.poll(app.stored).toEqual([car.size])
      await app.expectStored()
    })

    onDisk('the check keeps up with the parts, and one that is ended before the last costs none', async () => {
      const app = await setUp()
      const { parts } = await app.add()
      await sendAll(parts.slice(0, 2))
      // Both are in the blob, and no longer beside it.
      await expect.poll(async () => (await app.stored()).sort()).toEqual([0, 0, 2 * PART])
      expect((await app.download(car)).status).toBe(404)
      await app.deps.uploads.close()

      const laptop = (await app.replica()).user(app.alice)
      const rest = await app.add({}, laptop)
      expect(offsets(rest)).toEqual([2 * PART])
      await send(rest.parts[0])
      expect((await app.add({}, laptop)).can).toBe('ok/add')
      await app.expectStored()
      expect(app.logs.join('')).not.toMatch(/"level":"(warn|error)"/)
    })

    onDisk("an account's stalled uploads keep no other from being checked early", async () => {
      const app = await setUp()
      const joins = vi.spyOn(app.store.parts, 'join')
      for (const user of [app.alice, app.alice, await app.join()]) {
        const { parts } = await user.add(content(2 * PART), { parts: true })
        await send(parts[0], new Uint8Array(PART))
      }
      const accounts = () => joins.mock.calls.map(([{ account }]) => account)
      await expect.poll(() => new Set(accounts()).size).toBe(2)
      expect(accounts()).toHaveLength(2)
    })

    onDisk('the draft of a part that a crash left is swept once it is old', async () => {
      const app = await setUp()
      await send((await app.add()).parts[1])
      const [folder] = await readdir(join(app.folder, 'incoming'))
      for (const [name, age] of Object.entries({ old: 2 * HOUR, recent: 0 })) {
        const draft = join(app.folder, 'incoming', folder, `draft-${name}`)
        await mkdir(draft)
        await writeFile(join(draft, 'bytes'), name)
        await utimes(join(draft, 'bytes'), 0, (app.clock.time - age) / 1000)
      }
      await app.runJobs()
      expect(new Set(await app.stored())).toEqual(new Set([PART, 'recent'.length]))
    })

    test('the metrics count an upload that is being verified apart from one that cannot be', async () => {
      const app = await setUp({ tuning: { verifyTimeout: 1 } })
      const counted = async () => (await app.deps.metrics.metrics()).match(/result="(verifying|error\/unavailable)"/g)
      const gate = stall(app, 0)
      await sendAll((await app.add()).parts)
      expect(await app.add()).toEqual({
        ...{ can: 'error/unavailable', with: app.alice.did, link: car.link, retryAfter: 2 },
        message: expect.stringContaining('is verifying'),
      })
      expect(await counted()).toEqual(['result="verifying"'])
      await gate.reached
      vi.spyOn(app.store.parts, 'received').mockRejectedValue(new Error('the store is down'))
      expect((await app.add()).can).toBe('error/unavailable')
      expect(await counted()).toEqual(['result="verifying"', 'result="error/unavailable"'])
    })

    onDisk('a part whose upload is abandoned during its PUT is refused, and leaves nothing', async () => {
      const app = await setUp()
      const { parts } = await app.add()
      const open = request(parts[1].to, { method: 'PUT', headers: { 'content-length': PART, expect: '100-continue' } })
      await once(open, 'continue')
      await app.alice.add(car, { abandon: true })
      const [response] = await once(open.end(bytesFor(parts[1])), 'response')
      expect([response.resume().statusCode, await app.stored()]).toEqual([404, []])
    })

    test('a Remove during the check leaves nothing', async () => {
      const app = await setUp({ tuning: { verifyTimeout: 1 } })
      const gate = stall(app, 1)
      await sendAll((await app.add()).parts)
      await app.add()
      await gate.reached
      await app.alice.remove(car)
      await app.runJobs()
      gate.go()
      await app.deps.uploads.close()
      expect([await app.stored(), (await app.download(car)).status]).toEqual([[], 404])
    })

    test('a store that fails during the check is logged, and costs no part', async () => {
      const { add, store, logs, expectStored } = await setUp()
      const failing = vi.spyOn(store.parts, 'join').mockImplementation(() => {
        throw new Error('the store is on fire')
      })
      await sendAll((await add()).parts)
      expect((await add()).can).toBe('error/unavailable')
      expect(logs.join('')).toContain('the store is on fire')
      failing.mockRestore()
      expect((await add()).can).toBe('ok/add')
      await expectStored()
    })

    test('parts that the store has lost are asked for again', async () => {
      const { add, store, sql, deps } = await setUp()
      await send((await add()).parts[0])
      const [{ id }] = await sql`select id from upload.parted_uploads`
      await store.parts.abort(await deps.uploads.parts.table.pending(id))
      expect(offsets(await add())).toEqual([0, PART, 2 * PART])
    })

    test('parts without a row are found by the check, and swept', async () => {
      const app = await setUp()
      await send((await app.add()).parts[2])
      const warnings = async () => {
        const findings = new Findings()
        await checkLeftovers(app.deps, app.store, findings)
        return findings.warnings
      }
      expect(await warnings()).toEqual([])
      await app.sql`with gone as (delete from upload.garbage) delete from upload.parted_uploads`
      expect(await warnings()).toEqual([
        expect.stringMatching(s3 ? /multipart upload of "blobs/ : /incoming\/.*\.parts/),
      ])
      app.clock.advance(DAY + HOUR)
      await app.runJobs()
      expect(await app.stored()).toEqual([])
    })
  })
}
