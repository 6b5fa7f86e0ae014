// A real server, behind a proxy that answers as others were seen to.
import * as aws from '@aws-sdk/client-s3'
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { DAY, HOUR } from '#protocol'
import { createLog } from '#server'
import { content } from '#test/keys'
import { hasS3, startS3 } from '#test/s3'
import { s3Error, startS3Proxy } from '#test/s3-proxy'
import { temporaryIn } from '#test/temporary'
import { bytesOf, put, testUpload } from '#test/upload'
import { openS3Store } from '#upload'
import { checkRoundTrip, Findings } from '#upload/admin'

describe.skipIf(!hasS3())('on S3', () => {
  let s3: Awaited<ReturnType<typeof startS3>>
  beforeAll(async () => {
    s3 = await startS3()
  })

  async function setUp() {
    const proxy = await startS3Proxy(s3)
    const app = await testUpload({ s3: proxy.s3, quota: 2 ** 40 })
    async function check() {
      const findings = new Findings()
      const summary = await checkRoundTrip(app.deps, { store: app.store, webOrigin: app.url }, findings)
      return { summary, found: [...findings.faults, ...findings.warnings] }
    }
    return { ...app, proxy, check, alice: await app.join(), car: content() }
  }

  async function open(endpoint, bucket) {
    const log = createLog('silent')
    const store = await openS3Store({ ...s3, endpoint, bucket, forcePathStyle: true, credentials: { ...s3 }, log })
    onTestFinished(() => store.close())
    return store
  }

  test("an endpoint that ends in the bucket's name is taken as meant, and another path is refused", async () => {
    const { alice, sql, bucket } = await setUp()
    const { size } = await alice.store()
    const [{ blob }] = await sql`select blob from upload.contents`
    expect(await (await open(`${s3.endpoint}/${bucket}`, bucket)).size(blob)).toBe(size)
    await expect(open(`${s3.endpoint}/${bucket}`, 'other')).rejects.toThrow(/^S3_ENDPOINT: /)
    await expect(open(`${s3.endpoint}/nothing`, bucket)).rejects.toThrow(/^S3_ENDPOINT: /)
  })

  test.each([
    s3Error(400, 'AuthorizationHeaderMalformed', '<Region>eu-west-3</Region>'),
    s3Error(400, 'AuthorizationHeaderMalformed', "<Message>the region is wrong; expecting 'eu-west-3'</Message>"),
    { ...s3Error(301, 'PermanentRedirect'), headers: { 'x-amz-bucket-region': 'eu-west-3' } },
  ])('the region that the server wants is named (%#)', async (answer) => {
    const proxy = await startS3Proxy(s3)
    proxy.answer = () => answer
    await expect(open(proxy.s3.endpoint, 'cars')).rejects.toThrow(
      'AWS_REGION is us-east-1, but the server wants eu-west-3',
    )
  })

  const isCopy = ({ headers }) => 'x-amz-copy-source' in headers
  const readsBlob = ({ method, url }) => method === 'GET' && url.includes('/blobs/')
  test.each([
    ['a missing bucket', () => s3Error(404, 'NoSuchBucket')],
    ["a proxy's page", () => ({ status: 404, body: '<html><h1>Not Found<hr></html>' })],
    ['a bare 404', () => ({ status: 404 })],
    ['a copy that finds no source', (request) => isCopy(request) && s3Error(404, 'NoSuchKey')],
    ['a copy with other bytes', (request) => readsBlob(request) && { status: 200, body: 'other' }],
  ])('%s is logged as a fault of the store, and costs no upload', async (_, answer) => {
    const { alice, car, proxy, logs } = await setUp()
    await put((await alice.add(car)).to, car.bytes)
    proxy.answer = answer
    expect((await alice.add(car)).can).toBe('error/unavailable')
    expect(logs.join('')).toContain('"level":"warn"')
    proxy.answer = () => undefined
    expect((await alice.add(car)).can).toBe('ok/add')
  })

  test('a blob is struck off only once it is deleted', async () => {
    const { alice, proxy, clock, runJobs, sql, store } = await setUp()
    await alice.remove(await alice.store())
    const [{ blob }] = await sql`select blob from upload.contents`
    proxy.answer = ({ method }) => method === 'DELETE' && s3Error(404, 'NoSuchBucket')
    clock.advance(2 * DAY)
    await expect(runJobs()).rejects.toMatchObject({ name: 'NoSuchBucket' })
    proxy.answer = () => undefined
    clock.advance(HOUR)
    await runJobs()
    expect(await store.size(blob)).toBeUndefined()
  })

  test('the sweep goes on past an empty page', async () => {
    const { alice, car, proxy, clock, runJobs, store } = await setUp()
    const { to } = await alice.add(car)
    await alice.remove(car)
    await put(to, car.bytes)
    // Ceph's tokens are keys.
    const empty = '<IsTruncated>true</IsTruncated><NextContinuationToken>staging/</NextContinuationToken>'
    proxy.answer = ({ url }) =>
      /list-type/.test(url) &&
      !/continuation/.test(url) && { status: 200, body: `<ListBucketResult>${empty}</ListBucketResult>` }
    clock.advance(2 * HOUR)
    await runJobs()
    proxy.answer = () => undefined
    expect(await temporaryIn(store, 'staged')).toEqual([])
  })

  test('without the rights for parts an upload is one PUT, and the log and the check name them', async () => {
    const { alice, car, proxy, logs, download, check } = await setUp()
    const begun = []
    proxy.answer = ({ method, url }) => {
      if (method === 'POST') begun.push(url)
      return /^(GET|DELETE)/.test(method) && /[?&]upload(s|Id)\b/.test(url) && s3Error(403, 'AccessDenied')
    }
    await alice.store(car, { parts: true })
    expect(await bytesOf(download(car))).toEqual(car.bytes)
    expect(await alice.add(content(), { parts: true, size: 2 ** 33 })).toMatchObject({ can: 'error/too-large' })
    const rights = 's3:ListMultipartUploadParts, s3:AbortMultipartUpload, s3:ListBucketMultipartUploads'
    expect(logs.filter((line) => line.includes(rights))).toHaveLength(1)
    expect([(await check()).found, begun]).toEqual([[expect.stringContaining(rights)], []])
  })

  test('a multipart upload whose id never came back is aborted with its item', async () => {
    const { alice, car, sql, store, runJobs } = await setUp()
    await alice.add(car, { parts: true })
    await sql`update upload.parted_uploads set handle = null`
    await alice.store(car)
    await runJobs()
    expect(await temporaryIn(store, 'blob')).toEqual([])
  })

  const listsUploads = ({ method, url }) => method === 'GET' && /[?&]uploads\b/.test(url)
  const listing = (uploads) => ({
    status: 200,
    body: `<ListMultipartUploadsResult>${uploads
      .map(
        ([key, id]) =>
          `<Upload><Key>${key}</Key><UploadId>${id}</UploadId><Initiated>2020-01-01T00:00:00Z</Initiated></Upload>`,
      )
      .join('')}</ListMultipartUploadsResult>`,
  })

  test.each([
    ['R2, which reports another upload ID in each listing', () => true],
    ['MinIO, which takes a prefix as an exact key', (key, prefix) => !prefix || prefix === key],
  ])('on %s, the sweep aborts only uploads whose key has no row', async (_, matches) => {
    const { alice, car, sql, proxy, runJobs } = await setUp()
    await alice.add(car, { parts: true })
    const [{ blob }] = await sql`select blob from upload.parted_uploads`
    const [live, stray] = [blob, 'ab-stray'].map((name) => `blobs/${name.slice(0, 2)}/${name}`)
    const aborted = []
    proxy.answer = (request) => {
      const { pathname, searchParams } = new URL(request.url, s3.endpoint)
      if (request.method === 'DELETE') return aborted.push(pathname.replace(/^\/[^/]+\//, '')) && { status: 204 }
      const keys = [live, stray, 'other/file'].filter((key) => matches(key, searchParams.get('prefix')))
      return listsUploads(request) && listing(keys.map((key) => [key, crypto.randomUUID()]))
    }
    await runJobs()
    expect(aborted).toEqual([stray])
  })

  test('an upload that the server has ended, as MinIO does after a day, starts over without an error', async () => {
    const { alice, car, sql, proxy, logs, download } = await setUp()
    await alice.add(car, { parts: true })
    const [{ handle }] = await sql`select handle from upload.parted_uploads`
    proxy.answer = ({ url }) =>
      new URL(url, s3.endpoint).searchParams.get('uploadId') === handle && s3Error(404, 'NoSuchUpload')
    const { parts } = await alice.add(car, { parts: true })
    await put(parts[0].to, car.bytes)
    expect((await alice.add(car, { parts: true })).can).toBe('ok/add')
    expect(await bytesOf(download(car))).toEqual(car.bytes)
    expect(logs.join('')).not.toContain('"level":"error"')
  })

  test.each([
    [501, 'NotImplemented', 0],
    [403, 'AccessDenied', 1],
  ])('a server that answers a CORS rule with %d %s causes %d warnings', async (status, code, warnings) => {
    const proxy = await startS3Proxy(s3)
    proxy.answer = ({ method, url }) =>
      /[?&]cors\b/.test(url) && (method === 'GET' ? s3Error(404, 'NoSuchCORSConfiguration') : s3Error(status, code))
    const { logs } = await testUpload({ s3: proxy.s3 })
    expect(logs.filter((line) => line.includes('CORS'))).toHaveLength(warnings)
  })

  test('the check tries a multipart upload, and warns of versions that nothing expires', async () => {
    const { check, bucket: Bucket, store } = await setUp()
    expect(await check()).toEqual({ summary: expect.stringContaining('a multipart upload'), found: [] })
    const client = new aws.S3Client({ ...s3, forcePathStyle: true, credentials: { ...s3 } })
    onTestFinished(() => client.destroy())
    await client.send(new aws.PutBucketVersioningCommand({ Bucket, VersioningConfiguration: { Status: 'Enabled' } }))
    expect((await check()).found).toEqual([expect.stringContaining('nothing is ever erased')])

    async function withRuleFor(Prefix) {
      const Rules = [{ Status: 'Enabled', Filter: { Prefix }, NoncurrentVersionExpiration: { NoncurrentDays: 1 } }]
      await client.send(new aws.PutBucketLifecycleConfigurationCommand({ Bucket, LifecycleConfiguration: { Rules } }))
      return store.oldVersions()
    }
    expect([await withRuleFor('staging/'), await withRuleFor('')]).toEqual(['kept', 'expire'])
  })
})
