import { execFile } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { readdirSync, writeFileSync } from 'node:fs'
import { request } from 'node:http'
import { join } from 'node:path'
import { json } from 'node:stream/consumers'
import { promisify } from 'node:util'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { pack } from '#client'
import { content } from '#test/keys'
import { findProgram, hasS3, needs } from '#test/needs'
import { startS3 } from '#test/s3'
import { scratchFolder } from '#test/scratch'
import { bytesOf, testUpload } from '#test/upload'
import { openUpload } from '../../apps/upload/src/ledger/holdings.ts'
import { changeHolding } from '../../apps/upload/src/ledger/ledger.ts'
import { NO_KEY, OWNER } from '../../apps/upload/src/ledger/rows.ts'
import { answerOf, tokenOf } from './support.ts'

const MiB = 2 ** 20

async function setUp(options = {}) {
  const upload = await testUpload(options)
  const alice = await upload.join()
  const token = await tokenOf(upload, alice, ['store/add'])
  const put = (name, body, { headers } = token) =>
    answerOf(fetch(`${upload.url}/api/files/${name}`, { method: 'PUT', headers, body }))

  /** A PUT that waits for `100 Continue`, and whose body the test writes. */
  function begin(length, { headers } = token, { url } = upload) {
    const stated = length === undefined ? {} : { 'content-length': length }
    const sending = request(`${url}/api/files/a.bin`, {
      method: 'PUT',
      headers: { ...headers, ...stated, expect: '100-continue' },
    })
    sending.on('error', () => {}).flushHeaders()
    onTestFinished(() => void sending.destroy())
    const answer = once(sending, 'response').then(async ([reply]) => ({
      http: reply.statusCode,
      ...(await json(reply)),
    }))
    const first = Promise.race([once(sending, 'continue').then(() => 'continue'), answer])
    for (const promise of [answer, first]) promise.catch(() => {})
    return { sending, answer, first }
  }

  /** Files, items and reservations. */
  const traces = async () => [
    ...readdirSync(upload.folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile()),
    ...(await upload.sql`select 1 from upload.holdings`),
  ]
  return { upload, alice, token, put, begin, traces }
}

async function expectStored(upload, answer, name, bytes) {
  const { link, root, size } = await pack(new File([bytes], name))
  expect(answer).toMatchObject({ can: 'ok/add', link: `${link}`, root: `${root}`, size, name })
  expect(Buffer.from(await bytesOf(fetch(answer.url))).equals(Buffer.from(bytes))).toBe(true)
  expect(await bytesOf(upload.download(answer))).toHaveLength(size)
}

test('a file gets the CIDs that the client gives it, and its URL opens at once', async () => {
  const { upload, alice, put } = await setUp({ quota: 10 * MiB })
  const files = {
    'empty.txt': Buffer.alloc(0),
    'Grüße 100% #1?.txt': randomBytes(9),
    'three.bin': randomBytes(2 * MiB + 1),
  }
  for (const [name, bytes] of Object.entries(files)) {
    const answer = await put(encodeURIComponent(name), bytes)
    expect(answer.http).toBe(201)
    await expectStored(upload, answer, name, bytes)
    expect(await put(encodeURIComponent(name), bytes)).toEqual({ ...answer, existing: true })
  }
  expect((await alice.run('store/list')).items.map(({ name }) => name)).toEqual(Object.keys(files).reverse())
})

test('a CAR is stored as it is, and a private file has no URL', async () => {
  const { upload, put } = await setUp()
  const car = content()
  expect(await put('site.car', car.bytes)).toMatchObject({ http: 201, link: `${car.link}`, size: car.size })
  expect(await put('site.car?private=true', car.bytes)).toMatchObject({ http: 400, can: 'error/conflict' })

  const secret = await put('secret.txt?private=true', 'text')
  expect([secret.http, secret.private, secret.url]).toEqual([201, true, undefined])
  expect((await upload.download(secret)).status).toBe(404)
  expect(await put('secret.txt', 'text')).toEqual({ ...secret, existing: true })
})

test('a wrong name, query, header or CAR is refused, and leaves nothing', async () => {
  const { token, put, traces } = await setUp()
  const paths = ['', 'a/b', 'a%2Fb', '%00', '%ff', 'x'.repeat(256), 'a?private=yes', 'a?privat=true', 'no.car']
  for (const path of paths) expect(await put(path, 'text'), path).toMatchObject({ http: 400 })
  for (const header of [{ 'content-encoding': 'gzip' }, { 'content-range': 'bytes 4-7/8' }]) {
    expect(await put('a', 'text', { headers: { ...token.headers, ...header } })).toMatchObject({ http: 400 })
  }
  expect(await traces()).toEqual([])
})

test('a form and a POST are refused with the curl line that works', async () => {
  const { upload, token, put, traces } = await setUp()
  const form = new FormData()
  form.set('file', new File(['text'], 'a.txt'))
  const message = expect.stringContaining(
    `curl -T photo.jpg -H "Authorization: Bearer $CARPORT_TOKEN" ${upload.url}/api/files/`,
  )
  expect(await put('a.txt', form)).toMatchObject({ http: 400, can: 'error/malformed', message })
  for (const path of ['', '/', '/a.txt']) {
    const posted = fetch(`${upload.url}/api/files${path}`, { method: 'POST', headers: token.headers, body: form })
    expect(await answerOf(posted)).toMatchObject({ http: 405, message })
  }
  expect(await traces()).toEqual([])
})

test('the token, the ability and a stated length are refused before the body', async () => {
  const { upload, alice, token, begin } = await setUp()
  const cases = [
    [{ headers: {} }, 10, 401, 'unauthorized'],
    [await tokenOf(upload, alice, ['store/list']), 10, 403, 'unauthorized'],
    [await tokenOf(upload, alice, [{ can: 'store/add', size: 500 }]), 501, 403, 'unauthorized'],
    [await tokenOf(upload, alice, [{ can: 'store/add', budget: 500 }]), 501, 413, 'quota'],
    [token, 1_000_001, 413, 'quota'],
    [token, 2 ** 60, 413, 'too-large'],
  ]
  for (const [by, length, http, code] of cases) {
    expect(await begin(length, by).first).toMatchObject({ http, can: `error/${code}` })
  }
})

test('a body without a length is refused when it passes the quota, the size or the budget', async () => {
  const { upload, alice, token, begin, traces } = await setUp()
  const cases = [
    [token, 1_000_001, 413],
    [await tokenOf(upload, alice, [{ can: 'store/add', size: 500 }]), 501, 403],
    [await tokenOf(upload, alice, [{ can: 'store/add', budget: 500 }]), 501, 413],
  ]
  for (const [by, length, http] of cases) {
    const { sending, first, answer } = begin(undefined, by)
    await first
    sending.write(Buffer.alloc(length))
    expect(await answer).toMatchObject({ http })
  }
  expect(await traces()).toEqual([])
})

test('bodies on their way count on every replica, and one that is cut leaves nothing', async () => {
  const { upload, token, begin, traces } = await setUp()
  const second = await upload.replica()
  const stated = begin(400_000)
  const chunked = begin(undefined)
  await Promise.all([stated.first, chunked.first])
  chunked.sending.write(Buffer.alloc(400_000))
  const claimed = async () => Number((await upload.sql`select sum(reserved) from upload.accounts`)[0].sum)
  await expect.poll(claimed).toBeGreaterThan(780_000)
  for (const replica of [upload, second])
    expect(await begin(300_000, token, replica).first).toMatchObject({ http: 413 })

  for (const { sending } of [stated, chunked]) sending.destroy()
  await expect.poll(traces).toEqual([])
  expect(await begin(900_000, token, second).first).toBe('continue')
  expect(upload.logs.filter((line) => line.includes('"error"'))).toEqual([])
})

test('bodies count against the budget that they are under, and against no other', async () => {
  const { upload, alice, begin } = await setUp()
  const budget = () => tokenOf(upload, alice, [{ can: 'store/add', budget: 10_000 }])
  const parent = await budget()
  const child = () => tokenOf(upload, parent, ['store/add'])
  expect(await begin(6000, await child()).first).toBe('continue')
  expect(await begin(6000, await child()).first).toMatchObject({ http: 413 })
  expect(await begin(6000, await budget()).first).toBe('continue')
})

test('the expired reservation of a replica that was killed refuses no one', async () => {
  const { upload, put } = await setUp()
  const [{ id: account }] = await upload.sql`select id from upload.accounts`
  const request = { uploader: OWNER, key: NO_KEY, size: 1_000_000, expires: upload.clock.time, due: upload.clock.time }
  await changeHolding(upload.deps.ledger, { account, digest: '00' }, (state, holding) =>
    openUpload(state, holding, request),
  )
  expect(await put('a.txt', 'text')).toMatchObject({ http: 201 })
})

test('of files sent at once, as many are stored as fit', async () => {
  const { alice, put } = await setUp()
  const answers = await Promise.all(Array.from({ length: 12 }, (_, n) => put(`${n}.bin`, randomBytes(110_000))))
  expect(answers.map(({ http }) => http).sort()).toEqual([...Array(9).fill(201), ...Array(3).fill(413)])
  expect(await alice.info()).toMatchObject({ reserved: 0 })
})

test('a token that is revoked meanwhile stores nothing', async () => {
  const { upload, alice, token, begin, traces } = await setUp()
  const { sending, first, answer } = begin(4)
  await first
  await upload.invoke(alice.key, { can: 'access/revoke', with: alice.did, ucan: token.proof.cid }, token.proof)
  sending.end('text')
  expect(await answer).toMatchObject({ http: 403, can: 'error/revoked' })
  expect(await traces()).toEqual([])
})

test.each(['?private=true', ''])(
  'private bytes fill no public item that took the place of theirs (%j)',
  async (query) => {
    const { upload, alice, put } = await setUp()
    const car = content()
    if (!query) await alice.add(car, { private: true })
    const { uploads } = upload.deps
    const store = uploads.put.bind(uploads)
    vi.spyOn(uploads, 'put').mockImplementation((ref, size, chunks, open) =>
      store(ref, size, chunks, async () => {
        const pending = await open()
        await alice.add(car, { abandon: true })
        await alice.add(car)
        return pending
      }),
    )
    expect((await put(`secret.car${query}`, car.bytes)).http).toBe(503)
    expect((await upload.download(car)).status).toBe(404)
  },
)

const PYTHON = `
import os, sys, urllib.request, urllib.error
request = urllib.request.Request(sys.argv[1], open("a.bin", "rb"), {"Authorization": "Bearer " + os.environ["TOKEN"]}, method="PUT")
try: print(urllib.request.urlopen(request).read().decode())
except urllib.error.HTTPError as error: print(error.read().decode())`

const hasTools = needs('curl and Python', findProgram('curl') && findProgram('python3'), 'apt-get install curl python3')

test.skipIf(!hasTools)('curl, from a file and a pipe, and Python store a file, and are told of a refusal', async () => {
  const { upload, token } = await setUp({ quota: 20 * MiB })
  const cwd = scratchFolder()
  const env = { PATH: process.env.PATH, TOKEN: token.text, URL: `${upload.url}/api/files/`, PYTHON }
  const run = async (line) => JSON.parse((await promisify(execFile)('sh', ['-c', line], { cwd, env })).stdout)
  const lines = [
    'curl -sS -T a.bin -H "Authorization: Bearer $TOKEN" "$URL"',
    'cat a.bin | curl -sS -T - -H "Authorization: Bearer $TOKEN" "$URL"a.bin',
    'python3 -c "$PYTHON" "$URL"a.bin',
  ]
  for (const line of lines) {
    const bytes = randomBytes(2 * MiB)
    writeFileSync(join(cwd, 'a.bin'), bytes)
    await expectStored(upload, await run(line), 'a.bin', bytes)
  }
  writeFileSync(join(cwd, 'a.bin'), Buffer.alloc(100 * MiB))
  for (const line of lines) expect(await run(line), line).toMatchObject({ can: 'error/quota' })
})

describe.skipIf(!hasS3())('on S3', () => {
  test('files of one part and of several are stored', async () => {
    const s3 = await startS3()
    onTestFinished(s3.stop)
    const { upload, put } = await setUp({ s3, quota: 100 * MiB })
    for (const bytes of [randomBytes(10), randomBytes(20 * MiB)]) {
      await expectStored(upload, await put('a.bin', bytes), 'a.bin', bytes)
    }
  })
})
