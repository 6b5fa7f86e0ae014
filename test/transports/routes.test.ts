import { Validator } from '@seriousme/openapi-schema-validator'
import { expect, test } from 'vitest'
import { cidText, DAY, unarchive } from '#protocol'
import { content } from '#test/keys'
import { testUpload } from '#test/upload'
import { OPERATIONS } from '../../apps/upload/src/operations/table.ts'
import { answerOf, post, tokenOf } from './support.ts'

async function setUp(abilities = undefined) {
  const upload = await testUpload()
  const alice = await upload.join()
  const token = await tokenOf(upload, alice, abilities)
  const call = (can, fields = {}, by = token) => post(`${upload.url}/api/${can}`, by, fields)
  return { upload, alice, token, call }
}

test('results are plain JSON, and a receipt comes with its token', async () => {
  const { upload, alice, call } = await setUp(['store/get', 'store/remove', 'account/read'])
  const { link, size } = await alice.store()
  const got = await call('store/get', { link: `${link}`, receipt: true, with: null })
  expect(got).toMatchObject({ http: 200, can: 'ok/get', with: alice.did, link: `${link}`, size })
  const receipt = unarchive(Buffer.from(got.archive, 'base64'))
  expect([cidText(receipt.cid), receipt.issuer]).toEqual([got.receipt, upload.signer.did()])

  expect(await call('account/read', { link: `${link}` })).toMatchObject({ http: 200, can: 'ok/read' })
  const removed = { http: 200, can: 'ok/remove', with: alice.did, link: `${link}` }
  expect(await call('store/remove', { link: `${link}` })).toEqual(removed)
})

test('an Authorize takes links among its caveats as text', async () => {
  const { alice, call } = await setUp(['access/authorize'])
  const { link } = content()
  const { archive } = await call('access/authorize', {
    capabilities: [{ can: 'store/get', with: alice.did, link: `${link}` }],
  })
  expect(unarchive(Buffer.from(archive, 'base64')).capabilities).toEqual([{ can: 'store/get', with: alice.did, link }])
})

test('each kind of refusal has its status', async () => {
  const { upload, token, call } = await setUp(['store/add', 'store/get'])
  const link = `${content().link}`
  const cases = [
    ['store/get', { link }, 404, 'not-found'],
    ['store/teleport', {}, 404, 'unknown-operation'],
    ['store/list', '', 403, 'unauthorized'],
    ['store/add', { link, size: 2_000_000 }, 413, 'quota'],
    ['store/add', { link: 'no CID' }, 400, 'invalid'],
    ['store/add', `{"link":"${link}","__proto__":{}}`, 400, 'invalid'],
    ['store/add', { link, can: 'store/remove' }, 400, 'malformed'],
    ['store/add', { link, with: 7 }, 400, 'malformed'],
    ['store/add', { link: { '/': link } }, 400, 'malformed'],
    ['store/add?private=true', { link }, 400, 'malformed'],
    ['store/add', '[]', 400, 'malformed'],
    ['store/add', '{"size":1e999}', 400, 'malformed'],
    ['store/add', `{"name":${'['.repeat(50_000)}${']'.repeat(50_000)}}`, 400, 'malformed'],
    ['store/add', { name: 'x'.repeat(300_000) }, 413, 'too-large'],
  ]
  for (const [can, fields, http, code] of cases) {
    expect(await call(can, fields), `${can} ${code}`).toMatchObject({ http, can: `error/${code}` })
  }

  for (const authorization of ['', 'Bearer nonsense', `Basic ${token.text}`, `Bearer ${token.text.slice(0, -9)}`]) {
    const response = await fetch(`${upload.url}/api/store/get`, { method: 'POST', headers: { authorization } })
    expect([response.status, response.headers.get('www-authenticate')]).toEqual([401, 'Bearer realm="Carport"'])
  }
  expect(await call(`store/get?access_token=${token.text}`, { link }, { headers: {} })).toMatchObject({ http: 401 })
  upload.clock.advance(2 * DAY)
  expect(await call('store/get', { link })).toMatchObject({ http: 403, can: 'error/expired' })
})

test('the token and its key reach neither the log nor the database', async () => {
  const { upload, token, call } = await setUp()
  const { sql, url, logs } = upload
  await call('store/add', { link: `${content().link}` })
  await call(`store/list?token=${token.text}`)
  await post(`${url}/graphql`, token, { query: '{ storeList { can } }' })
  const put = fetch(`${url}/api/files/a.txt`, { method: 'PUT', headers: token.headers, body: 'text' })
  expect(await answerOf(put)).toMatchObject({ http: 201 })

  const tables = await sql`select tablename from pg_tables where schemaname = 'upload'`
  const rows = await Promise.all(tables.map(({ tablename }) => sql`select t::text from upload.${sql(tablename)} t`))
  const written = JSON.stringify(rows) + logs.join()
  expect(written).toContain(cidText(token.proof.cid))
  const [asText, asBytes] = [Buffer.from(token.key), Buffer.from(token.key.slice(1), 'base64').subarray(2, 34)]
  for (const secret of [token.text.slice(0, 200), token.key, asText.toString('hex'), asBytes.toString('hex')]) {
    expect(written).not.toContain(secret)
  }
})

test('a page of another origin may send the token', async () => {
  const { upload } = await setUp()
  for (const path of ['/api/store/list', '/api/files/a.txt', '/graphql']) {
    const { headers } = await fetch(upload.url + path, { method: 'OPTIONS' })
    expect(headers.get('access-control-allow-headers')).toContain('authorization')
    const refused = await fetch(upload.url + path, { method: path.includes('files') ? 'PUT' : 'POST' })
    expect(refused.headers.get('access-control-allow-origin')).toBe('*')
  }
})

test('the OpenAPI document is valid, and has every operation', async () => {
  const { url } = await testUpload()
  const document = await (await fetch(`${url}/api/openapi.json`)).json()
  const validator = new Validator()
  expect([await validator.validate(document), validator.version]).toEqual([{ valid: true }, '3.1'])
  expect(Object.keys(document.paths)).toEqual([
    '/api/files/{name}',
    '/api/tokens',
    ...[...OPERATIONS.keys()].map((can) => `/api/${can}`),
  ])
  const { schema } = document.paths['/api/store/add'].post.requestBody.content['application/json']
  expect(schema).toMatchObject({ required: ['link'], properties: { size: { type: 'integer', format: 'int64' } } })
})
