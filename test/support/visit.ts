import { createHash, randomUUID } from 'node:crypto'
import { expect, vi } from 'vitest'
import {
  type Capability,
  contentLink,
  decodeResponse,
  encodeRequest,
  generateKey,
  issue,
  parseKey,
  type Ucan,
  unarchive,
} from '#protocol'
import { readMails } from './stack.ts'

/** Checks that the web app's page is served, and its script. */
export async function openWebApp(verifierUrl: string) {
  const script = (await (await fetch(verifierUrl)).text()).match(/<script[^>]+src="([^"]+)"/)?.[1]
  expect(script, 'the script of the page').toBeDefined()
  expect((await fetch(new URL(script, verifierUrl))).headers.get('content-type')).toContain('javascript')
}

/** Signs a newcomer up by mail and stores some bytes. Returns a check that they can still be read. */
export async function signUpAndStore(urls: { uploadUrl: string; verifierUrl: string; inboxUrl: string }) {
  const key = parseKey(await generateKey())
  async function invoke(url: string, fields: object, proofs: Ucan[] = []) {
    const capability = { with: key.did(), ...fields } as Capability
    const { did } = await (await fetch(`${url}/info`)).json()
    const expires = Date.now() + 3_600_000
    const invocation = await issue({ issuer: key, audience: did, capabilities: [capability], proofs, expires })
    const response = decodeResponse(await bytesOf(fetch(url, { method: 'POST', body: encodeRequest([invocation]) })))
    return { result: response.result(capability), response }
  }

  const address = `${randomUUID()}@example.org`
  const identify = { can: 'access/identify', as: `mailto:${address}` }
  const { result: asked } = await invoke(urls.verifierUrl, identify)
  const [{ link: confirm }] = await readMails(urls.inboxUrl, address)
  expect((await fetch(confirm, { method: 'POST', body: new URLSearchParams({ code: asked.code }) })).status).toBe(200)
  expect(unarchive(await bytesOf(fetch(asked.poll))).audience).toBe(key.did())

  // The key is identified by the verifier's own delivery, which shows that it reaches the upload service.
  const authorize = () => invoke(urls.uploadUrl, { can: 'access/authorize' })
  await vi.waitUntil(async () => (await authorize()).result.can === 'ok/authorize', { timeout: 60_000 })
  const { result, response } = await authorize()
  const grant = response.ucan(result.ucan)

  const content = Buffer.from(address)
  const link = contentLink(createHash('sha256').update(content).digest())
  const add = async () =>
    (await invoke(urls.uploadUrl, { can: 'store/add', link, size: content.length }, [grant])).result
  expect((await fetch((await add()).to, { method: 'PUT', body: content })).ok).toBe(true)

  async function isKept() {
    expect(await add()).toMatchObject({ can: 'ok/add' })
    expect(await (await fetch(`${urls.uploadUrl}/car/${link}`)).text()).toBe(address)
  }
  await isKept()
  return isKept
}

async function bytesOf(response: Promise<Response>) {
  return new Uint8Array(await (await response).arrayBuffer())
}
