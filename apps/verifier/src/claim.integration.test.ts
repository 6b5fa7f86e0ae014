import * as dagJson from '@ipld/dag-json'
import { expect, test } from 'vitest'
import { encodeRequest, HOUR, MINUTE } from '#protocol'
import { alice, mallory } from '#test/keys'
import { testVerifier } from '#test/verifier'

const identify = (as) => ({ can: 'access/identify', with: alice.did(), as })

test('a claim gets a code, a poll and one mail to the canonical address', async () => {
  const { ask, mail, clock, url } = await testVerifier()
  const as = 'MAILTO:Al%2Bice@B%C3%BCcher.example'
  const result = await ask({ as })
  expect(result).toEqual({
    can: 'need/confirm',
    with: alice.did(),
    as,
    code: expect.stringMatching(/^\d{6}$/),
    poll: expect.stringMatching(`^${url}/poll/[\\w-]{32}$`),
    expires: clock.time + HOUR,
  })
  const { headerLines, text, html, link, subject } = await mail()
  expect(headerLines).toContainEqual({ key: 'to', line: 'To: al+ice@xn--bcher-kva.example' })
  expect(link).toMatch(new RegExp(`^${url}/confirm/[\\w-]{32}$`))
  expect(link.slice(-32)).not.toBe(result.poll.slice(-32))
  for (const body of [text, html]) {
    expect(body.match(/https?:[^\s"]+/g)).toEqual([link])
    expect(subject + body).not.toContain(result.code)
  }
})

test('the odd characters of an address reach the envelope, and stay text in the mail and the page', async () => {
  const { ask, mail } = await testVerifier()
  await ask({ as: "mailto:o'a&amp=%25%3F%23{|}@example.org" })
  const { envelope, html, link } = await mail()
  expect(envelope).toEqual(["o'a&amp=%?#{|}@example.org"])
  for (const page of [html, await (await fetch(link)).text()]) expect(page).toContain('o&#39;a&amp;amp=%?#{|}@')
})

test('a bad claim is refused for its own reason, and nothing is sent', async () => {
  const { ask, clock, sql, serviceKey } = await testVerifier()
  const forger = { ...mallory, did: alice.did }
  const cases = [
    ['audience', { audience: serviceKey.did() }],
    ['signature', { issuer: forger }],
    ['unauthorized', { issuer: mallory }],
    ['expired', { expires: clock.time - HOUR }],
    ['expired', { expires: clock.time + 5 * MINUTE - 1000 }],
    ['too-early', { begins: clock.time + 2 * MINUTE }],
    ['unknown-operation', { capabilities: [{ can: 'account/info', with: alice.did() }] }],
    ['unknown-operation', { capabilities: [{ can: '*', with: alice.did() }] }],
    ['invalid', { capabilities: [{ ...identify('mailto:a@example.org'), extra: 1 }] }],
    ['invalid', { as: 'tel:+15550100' }],
    ['invalid', { as: mallory.did() }],
    ['invalid', { as: 'mailto:a@example.org,b@example.org' }],
    ['invalid', { as: 'mailto:a@example.org?bcc=b@example.org' }],
    ['invalid', { as: 'mailto:a@example.org%0D%0ABcc:b' }],
    ['invalid', { as: 'mailto:%22a%22@example.org' }],
  ]
  for (const [code, options] of cases) expect((await ask(options)).can, JSON.stringify(options)).toBe(`error/${code}`)
  expect((await ask({ expires: clock.time + MINUTE })).message).toMatch(/00:01:00.*00:00:00/)
  expect(await sql`select from verifier.requests`).toHaveLength(0)
  expect((await ask()).can).toBe('need/confirm')
})

test('a link ends a minute before its claim, and after an hour at the latest', async () => {
  const { ask, clock } = await testVerifier()
  expect((await ask({ expires: clock.time + 5 * MINUTE })).expires).toBe(clock.time + 4 * MINUTE)
  expect((await ask({ expires: null })).expires).toBe(clock.time + HOUR)
})

test("one operation's failure does not stop the next", async () => {
  const { send, claim } = await testVerifier()
  const results = await send(await claim({ capabilities: [identify('nonsense'), identify('mailto:a@example.org')] }))
  expect(results.map(({ can }) => can)).toEqual(['error/invalid', 'need/confirm'])
})

test('a request is at most 64 KiB and 10 operations, and may be answered in JSON', async () => {
  const { url, claim, sql } = await testVerifier()
  const post = (body) => fetch(url, { method: 'POST', body, headers: { accept: 'application/json' } })
  const many = async (length) =>
    encodeRequest([
      await claim({ capabilities: Array.from({ length }, (_, n) => identify(`mailto:${n}@example.org`)) }),
    ])
  for (const [body, status, can] of [
    [new Uint8Array(65_537), 413, 'error/too-large'],
    [await many(11), 413, 'error/too-large'],
    [new Uint8Array(65_536), 400, 'error/malformed'],
    ['', 400, 'error/malformed'],
  ]) {
    const response = await post(body)
    expect([response.status, (await response.json()).can]).toEqual([status, can])
  }
  expect(await sql`select from verifier.requests`).toHaveLength(0)
  const results = dagJson.parse(await (await post(await many(10))).text())
  expect(Object.values(results).map(({ can }) => can)).toEqual(Array(10).fill('need/confirm'))
})
