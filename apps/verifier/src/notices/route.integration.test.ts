import { expect, test } from 'vitest'
import { archive, DAY, issue, MINUTE } from '#protocol'
import { mallory } from '#test/keys'
import { testVerifier } from '#test/verifier'

async function withNotices() {
  const verifier = await testVerifier()
  const { serviceKey, signer, clock, url } = verifier
  async function notify(fields = {}, options = {}) {
    const notice = {
      id: crypto.randomUUID(),
      to: 'mailto:alice@example.org',
      kind: 'member',
      project: 'data',
      sender: 'a',
    }
    const capabilities = [{ can: 'notice/send', with: serviceKey.did(), ...notice, ...fields }]
    const ucan = await issue({
      issuer: serviceKey,
      audience: signer.did(),
      capabilities,
      expires: clock.time + MINUTE,
      ...options,
    })
    return (await fetch(`${url}/notices`, { method: 'POST', body: archive(ucan) })).status
  }
  return { ...verifier, notify }
}

test('only the upload service can have a notice sent, and it cannot write the text', async () => {
  const { notify, smtp, serviceKey, clock } = await withNotices()
  const refused = [
    await notify({}, { issuer: mallory }),
    await notify({}, { issuer: { ...mallory, did: serviceKey.did } }),
    await notify({}, { audience: mallory.did() }),
    await notify({}, { expires: clock.time - DAY }),
    await notify({ project: 'Call 555 0100' }),
    await notify({ to: 'mailto:a@example.org,b@example.org' }),
  ]
  expect([refused, smtp.mails]).toEqual([[403, 403, 403, 403, 400, 400], []])
})

test('a notice is mailed once, however often it is retried', async () => {
  const { notify, smtp } = await withNotices()
  smtp.refuse = { recipient: 451 }
  expect(await notify({ id: 'one' })).toBe(503)
  smtp.refuse = { recipient: 550 }
  expect(await notify()).toBe(422)
  smtp.refuse = {}
  expect([await notify({ id: 'one' }), await notify({ id: 'one' })]).toEqual([204, 204])
  expect(smtp.mails).toMatchObject([{ envelope: ['alice@example.org'], text: expect.stringContaining('"data"') }])
})

test('notices have a daily limit for each kind, apart from sign-in mails', async () => {
  const { notify, ask, clock } = await withNotices()
  const statuses = await Promise.all(Array.from({ length: 12 }, () => notify()))
  expect(statuses.sort()).toEqual([...Array(10).fill(204), 429, 429])
  expect([(await ask()).can, await notify({ kind: 'invitation' })]).toEqual(['need/confirm', 204])
  clock.time += DAY
  expect(await notify()).toBe(204)
})
