import { expect, test } from 'vitest'
import { DAY, HOUR, MINUTE } from '#protocol'
import { isWellSigned } from '#protocol/verify'
import { alice } from '#test/keys'
import { answer, otherThan, outcome, testVerifier } from '#test/verifier'

test('opening the link shows the address, the key and the time, never the code, and changes nothing', async () => {
  const { begin, sql } = await testVerifier()
  const { link, code } = await begin()
  const before = await sql`select * from verifier.signups`
  expect((await fetch(link, { method: 'HEAD' })).status).toBe(200)
  await fetch(`${link}?code=${code}&deny=1`)
  const response = await fetch(link)
  const page = await response.text()
  for (const shown of ['alice@example.org', alice.did(), '01 Jan 2030 00:00:00']) expect(page).toContain(shown)
  expect(page).not.toContain(code)
  expect(await sql`select * from verifier.signups`).toEqual(before)
})

test('no page can be framed, cached, referred from or read by another origin', async () => {
  const { begin } = await testVerifier()
  const { link, code } = await begin()
  const responses = [
    await fetch(link),
    await fetch(`${link}x`),
    await answer(link, { code: 'x'.repeat(5000) }),
    await answer(link, { code: otherThan(code) }),
    await answer(link, { code }),
  ]
  expect(responses.map(({ status }) => status)).toEqual([200, 404, 413, 400, 200])
  for (const { headers } of responses) {
    expect(Object.fromEntries(headers)).toMatchObject({
      'cache-control': 'no-store',
      'referrer-policy': 'no-referrer',
      'content-security-policy':
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; base-uri 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'; form-action 'self'",
    })
    expect([headers.get('access-control-allow-origin'), headers.get('set-cookie')]).toEqual([null, null])
  }
})

test('the code gives a return UCAN for a day, with only the confirmed capability, as it was sent', async () => {
  const { send, claim, mail, signer, trustGrant, clock, smtp } = await testVerifier()
  const identify = (as) => ({ can: 'access/identify', with: alice.did(), nb: { as } })
  const capabilities = [identify('mailto:victim@example.org'), identify('mailto:Alice@Example.org')]
  const ucan = await claim({ capabilities })
  const [, { code, poll }] = await send(ucan)
  await mail(2)
  const { link } = smtp.mails.find(({ envelope }) => envelope[0] === 'alice@example.org')
  expect((await answer(link, { code })).status).toBe(200)
  const returned = await outcome(poll)
  expect(returned).toMatchObject({ issuer: signer.did(), audience: alice.did(), expires: clock.time + DAY })
  expect(returned.capabilities).toEqual([capabilities[1]])
  expect(returned.attached.map(({ identity }) => identity)).toEqual([ucan.identity, trustGrant.identity])
  expect(isWellSigned(returned)).toBe(true)
})

test('confirming twice is no error, and a denial comes too late', async () => {
  const { begin } = await testVerifier()
  const { link, code, poll } = await begin()
  await answer(link, { code })
  const { identity } = await outcome(poll)
  expect((await answer(link, { code })).status).toBe(200)
  expect((await answer(link, { deny: '1' })).status).toBe(409)
  expect((await outcome(poll)).identity).toBe(identity)
})

test('four wrong codes and any number of empty ones are forgiven, and so is how the code is typed', async () => {
  const { begin } = await testVerifier()
  const { link, code } = await begin()
  for (let guess = 0; guess < 4; guess++) expect((await answer(link, { code: otherThan(code) })).status).toBe(400)
  for (const body of ['', 'code=', '\0%ff']) expect((await fetch(link, { method: 'POST', body })).status).toBe(400)
  const body = new FormData()
  body.set('code', ` ${code.slice(0, 3)}\u00a0-${code.slice(3, 5)}${String.fromCharCode(0xff10 + Number(code[5]))}\n`)
  expect((await fetch(link, { method: 'POST', body })).status).toBe(200)
})

test('of many guesses at once on two replicas, five count and end the request', async () => {
  const { begin, replica } = await testVerifier()
  const { link, code, poll } = await begin()
  const links = [link, (await replica()).at(link)]
  const guesses = await Promise.all(
    Array.from({ length: 30 }, (_, n) => answer(links[n % 2], { code: otherThan(code) })),
  )
  expect(guesses.map(({ status }) => status).sort()).toEqual([...Array(5).fill(400), ...Array(25).fill(410)])
  expect((await answer(link, { code })).status).toBe(410)
  expect(await outcome(poll)).toMatchObject({ status: 410, state: 'denied' })
})

test('deny ends the request', async () => {
  const { begin } = await testVerifier()
  const { link, code, poll } = await begin()
  expect((await answer(link, { deny: '1', code })).status).toBe(200)
  expect((await answer(link, { code })).status).toBe(410)
  expect(await outcome(poll)).toEqual({ status: 410, state: 'denied', message: expect.stringContaining('Ask again') })
})

test('a link expires after its own hour, while a later one is still good', async () => {
  const { begin, clock } = await testVerifier()
  const first = await begin()
  clock.time += MINUTE
  const second = await begin()
  clock.time += HOUR - MINUTE
  expect((await fetch(first.link)).status).toBe(410)
  expect((await answer(first.link, { code: first.code })).status).toBe(410)
  expect((await answer(second.link, { code: first.code })).status).toBe(200)
})

test('the poll token is no link, and the link no poll', async () => {
  const { begin } = await testVerifier()
  const { link, code, poll } = await begin()
  expect((await answer(poll.replace('poll', 'confirm'), { code })).status).toBe(404)
  expect((await outcome(link.replace('confirm', 'poll'))).status).toBe(410)
})
