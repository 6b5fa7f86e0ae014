import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest'
import { connect } from '#client'
import { freshDatabaseUrl } from '#test/database'
import { newKey } from '#test/keys'
import { admin, confirmMail, expectReadable, expectSound, member, newAddress } from '#test/operator'
import { type Stack, startStack } from '#test/stack'
import { health, LONG_TIMEOUT } from './load.ts'
import { startRelay } from './relay.ts'

let sink: Stack
let upload: Stack
let verifier: Stack
let relay: Awaited<ReturnType<typeof startRelay>>

beforeAll(async () => {
  sink = await startStack({}, { part: 'sink' })
  relay = await startRelay(sink.smtpUrl)
  const SMTP_URL = `${relay.url}?greetingTimeout=1000`
  const shared = { CARPORT_DATA_DIR: sink.dataDir, DATABASE_URL: await freshDatabaseUrl(), SMTP_URL }
  await admin(shared, 'keys')
  upload = await startStack(shared, { part: 'upload' })
  verifier = await startStack({ ...shared, CARPORT_UPLOAD_URL: upload.uploadUrl }, { part: 'verifier' })
})
afterAll(async () => {
  await expectSound(upload.env).finally(() => Promise.all([verifier, upload, relay, sink].map((part) => part?.stop())))
})

/** Resolves once an attempt of this kind that `action` brought about has failed. */
async function failing<T>(kind: string, action: () => Promise<T>) {
  const failures = () => verifier.output().split(`the ${kind} was not delivered`).length
  const before = failures()
  const result = await action()
  await expect.poll(failures, LONG_TIMEOUT).toBeGreaterThan(before)
  return result
}

async function ask() {
  const key = await newKey()
  const client = await connect({ url: verifier.verifierUrl, key })
  return { key, client, signup: await client.signup(newAddress()) }
}

async function expectToFinish({ key, client, signup }) {
  await confirmMail(sink.inboxUrl, signup)
  await client.waitForSignup(signup)
  const user = await member(upload.uploadUrl, key, client.service.did)
  await expectReadable(upload.uploadUrl, await user.store())
  expect(await sink.mails(signup.email)).toHaveLength(1)
}

describe('a signup is taken, and its one mail goes out later,', { timeout: 300_000 }, () => {
  test.each(['refuse', 'hang'])('when the mail server is made to %s', async (fault) => {
    await relay[fault]()
    const asked = await failing('mail', ask)
    await expect.poll(() => health(verifier.verifierUrl)).toBe(200)
    await relay.restore({ lose: true })
    await expectToFinish(asked)
  })

  test('when the verifier is killed with the mail in its outbox', async () => {
    await relay.refuse()
    const asked = await failing('mail', ask)
    await verifier.kill()
    await relay.restore()
    await verifier.start()
    await vi.waitFor(() => sink.mails(asked.signup.email), { timeout: 180_000 })
    await expectToFinish(asked)
  })
})

test('a click while the upload service is dead makes the account, though the client never comes back', async () => {
  const { client, signup } = await ask()
  await upload.kill()
  await failing('attestation', () => confirmMail(sink.inboxUrl, signup))
  await upload.start()
  await expect.poll(() => client.account(), LONG_TIMEOUT).toMatchObject({ as: `mailto:${signup.email}` })
})
