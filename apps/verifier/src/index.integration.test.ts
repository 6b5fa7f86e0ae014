import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { scratchFolder } from '#test/scratch'
import { testVerifier } from '#test/verifier'

test('/info names the verifier, its limits, the service and the inbox, and nothing internal', async () => {
  const { url, signer, serviceKey } = await testVerifier({ inboxUrl: 'http://127.0.0.1:1' })
  expect(await (await fetch(`${url}/info`)).json()).toEqual({
    did: signer.did(),
    version: '0.3.0',
    url,
    limits: expect.objectContaining({ requestBytes: 65_536, operations: 10 }),
    service: { did: serviceKey.did(), url: 'https://upload.example.org/' },
    inbox: 'http://127.0.0.1:1',
  })
})

test('without its database the verifier is unhealthy and says unavailable', async () => {
  const { url, database, ask } = await testVerifier({ start: false })
  const status = async (path) => (await fetch(url + path)).status
  expect(await status('/health')).toBe(200)
  await database.close()
  expect(await Promise.all(['/health', '/poll/x', '/confirm/x'].map(status))).toEqual([503, 503, 503])
  expect(await ask()).toMatchObject({ can: 'error/unavailable', retryAfter: 2 })
})

test("only the protocol's routes are open to other origins", async () => {
  const webRoot = scratchFolder()
  writeFileSync(join(webRoot, 'index.html'), 'Hello')
  const { url } = await testVerifier({ webRoot })
  const allowed = async (route) => {
    const [method, path] = route.split(' ')
    const { headers } = await fetch(url + path, { method })
    return headers.has(method === 'OPTIONS' ? 'access-control-allow-methods' : 'access-control-allow-origin')
  }
  for (const route of ['OPTIONS /', 'POST /', 'GET /info', 'GET /health', 'GET /poll/x', 'OPTIONS /poll/x']) {
    expect(await allowed(route), route).toBe(true)
  }
  for (const route of ['GET /', 'GET /confirm/x', 'POST /confirm/x', 'OPTIONS /confirm/x']) {
    expect(await allowed(route), route).toBe(false)
  }
})

test('the web app may connect only to the service and its storage, and is revalidated', async () => {
  const webRoot = scratchFolder()
  writeFileSync(join(webRoot, 'index.html'), 'Hello')
  const { url } = await testVerifier({ webRoot, storageOrigins: ['https://s3.example.org'] })
  const response = await fetch(url)
  expect([response.headers.get('content-encoding'), await response.text()]).toEqual(['gzip', 'Hello'])
  expect(response.headers.get('content-security-policy')).toContain(
    `connect-src 'self' ${url} https://upload.example.org https://s3.example.org;`,
  )
  expect((await fetch(url, { headers: { 'if-none-match': response.headers.get('etag') } })).status).toBe(304)
  expect((await fetch(`${url}/..%2fpackage.json`)).status).toBe(404)
})
