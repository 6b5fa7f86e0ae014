import { expect, test } from 'vitest'
import { encodeRequest } from '#protocol'
import { testUpload } from '#test/upload'

test('/info names the service, its limits and its verifiers, to any origin', async () => {
  const { url, signer, verifier } = await testUpload()
  const response = await fetch(`${url}/info`)
  expect(await response.json()).toMatchObject({
    did: signer.did(),
    limits: { requestBytes: 8_388_608, operations: 10_000, pendingAdds: 100_000, quota: 1_000_000 },
    verifiers: [{ did: verifier.did(), url: 'https://verifier.example.org' }],
  })
  const preflight = await fetch(`${url}/upload/any`, { method: 'OPTIONS' })
  expect([response, preflight].map(({ headers }) => headers.get('access-control-allow-origin'))).toEqual(['*', '*'])
  expect(preflight.headers.get('access-control-allow-methods')).toContain('PUT')
})

test('without its database the service is unhealthy, and tells clients no more than to try again', async () => {
  const { url, database, join, post } = await testUpload({ balanced: false })
  const body = encodeRequest([await (await join()).sign({ can: 'store/list' })])
  expect((await fetch(`${url}/health`)).status).toBe(200)
  await database.close()
  expect((await fetch(`${url}/health`)).status).toBe(503)
  const response = await post(body)
  const message = `The server cannot do this now. Try again shortly (request ${response.headers.get('x-request-id')}).`
  expect([response.status, await response.json()]).toEqual([503, { can: 'error/unavailable', message, retryAfter: 2 }])
})
